"""How a response leads to its decision, so that it can be graded."""

import re
from typing import Any

import litellm

from haversack_client.litellm._attempts import DETAIL, Attempt

_MESSAGE_ID = re.compile(rb'("type": ?"message_start".*?"id": ?")[^"]*')


def label(response: Any, attempt: Attempt) -> None:
    """Give a response its decision's id, except where the caller needs the provider's to go on from it."""
    if isinstance(response, litellm.ModelResponse | litellm.TextCompletionResponse):
        response.id = attempt.decision_id
    elif isinstance(response, dict) and response.get("type") == "message":
        response["id"] = attempt.decision_id
    if isinstance(hidden := getattr(response, "_hidden_params", None), dict):
        hidden[DETAIL] = attempt.decision_id
    remember(response, attempt)


def labelled(chunk: Any, attempt: Attempt) -> Any:
    """The same for a stream. Anthropic's comes as the bytes of its events."""
    if isinstance(chunk, litellm.ModelResponseStream | litellm.TextCompletionResponse):
        chunk.id, attempt.is_labelled = attempt.decision_id, True
    elif isinstance(chunk, bytes) and not attempt.is_labelled:
        chunk, found = _MESSAGE_ID.subn(rb"\g<1>" + attempt.decision_id.encode(), chunk, count=1)
        attempt.is_labelled = bool(found)
    return chunk


def remember(response: Any, attempt: Attempt) -> None:
    """Note the id of a response that has kept its own."""
    fields = response if isinstance(response, dict) else {"id": getattr(response, "id", None)}
    shown = fields.get("id") or fields.get("responseId")
    if isinstance(shown, str) and shown != attempt.decision_id and not attempt.is_labelled:
        attempt.outbox.journal.remember(shown, attempt.decision_id)
