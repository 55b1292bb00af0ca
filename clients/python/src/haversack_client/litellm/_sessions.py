"""Which conversation a request belongs to. Haversack is given only a hash."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

from haversack_client.litellm._request import Request, as_json, digest, is_users, metadata_of, text_of

Value = TypeVar("Value")

CONVERSATIONS = ("acompletion", "anthropic_messages", "aresponses", "agenerate_content", "agenerate_content_stream")
REMEMBERED = 50_000
# So many requests with one opening and the same number of messages are a template or a stock question, and sending
# them all to one model would stop both learning and pacing.
COMMON = 20


class Recent(OrderedDict[Hashable, Value], Generic[Value]):
    """Forgets what was set longest ago."""

    def remember(self, key: Hashable, value: Value) -> Value:
        self[key] = value
        self.move_to_end(key)
        if len(self) > REMEMBERED:
            self.popitem(last=False)
        return value


class Sessions:
    def __init__(self) -> None:
        self._counts, self._common = Recent[int](), Recent[bool]()
        # For when Haversack is away.
        self.arms = Recent[str]()

    def of(self, request: Request) -> str | None:
        """LiteLLM's session id; or else the messages up to the user's first, or further while those are common."""
        if request.call not in CONVERSATIONS:
            return None
        params, metadata = request.params, metadata_of(request.params)
        opening = [request.group, request.account]
        # The proxy may make up an id for each request that has none.
        named = metadata.get("session_id") or params.get("litellm_session_id")
        if named and not metadata.get("litellm_session_id_generated"):
            return digest(as_json([*opening, named]))[:32]
        session = as_json(opening)
        for message in request.messages:
            # Only the text, since callers move marks such as `cache_control` from turn to turn.
            session = digest(as_json([session, message.get("role"), text_of(message)]))[:32]
            if is_users(message) and not self._is_common(session, len(request.messages)):
                return session
        return None

    def _is_common(self, opening: str, length: int) -> bool:
        count = self._counts.remember((opening, length), self._counts.get((opening, length), 0) + 1)
        return (opening in self._common or count > COMMON) and self._common.remember(opening, True)
