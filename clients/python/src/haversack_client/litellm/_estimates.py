"""What a call cost when the provider's usage never came, judging by the same model's latest calls."""

import json
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import litellm

from haversack_client.litellm._offers import Offer
from haversack_client.litellm._prices import usual_rates

RECENT_CALLS = 100
# Until a model has answered once: the bytes in a token of the prompt, and the tokens of an answer or of its reasoning.
FIRST_TOKEN_BYTES = 4
FIRST_TOKENS = 2000

# Where the chunks of each API have the answer's text.
_TEXT_FIELDS = ("content", "text", "delta", "arguments", "partial_json", "refusal")


class Usage(NamedTuple):
    prompt_bytes: int
    # All that was not for the answer, so it reflects the model's tokenizer and the provider's cache.
    prompt_usd: float
    answer_tokens: float
    reasoning_tokens: float


class Estimates:
    def __init__(self) -> None:
        self._recent: defaultdict[str, deque[Usage]] = defaultdict(lambda: deque(maxlen=RECENT_CALLS))

    def learn(self, offer: Offer, prompt_bytes: int, usd: float, logged: Mapping[str, Any]) -> None:
        """`logged` is LiteLLM's standard record of a call that ran to its end."""
        tokens, usage = logged.get("completion_tokens") or 0, (logged.get("metadata") or {}).get("usage_object") or {}
        reasoning = (usage.get("completion_tokens_details") or {}).get("reasoning_tokens") or 0
        prompt_usd, answers = max(usd - tokens * usual_rates(offer.table)[1], 0), offer.bound.answers
        self._recent[offer.arm].append(Usage(prompt_bytes, prompt_usd, tokens / answers, reasoning / answers))

    def usd(self, offer: Offer, prompt_bytes: int, shown_tokens: int | None = None) -> float:
        """For a stream that stopped after `shown_tokens`, or with None, a call whose answer was never seen."""
        bound, recent = offer.bound, self._recent[offer.arm]
        prompt_rate, answer_rate = usual_rates(offer.table)
        if not bound.prompt_bytes or not (prompt_rate or answer_rate):  # it is not priced by the token
            return bound.usd
        byte_rate, whole = prompt_rate / FIRST_TOKEN_BYTES, float(FIRST_TOKENS)
        reasoning = whole * bool(offer.table.get("supports_reasoning"))
        if recent:
            sizes, prompts_usd, answers, reasonings = zip(*recent, strict=True)
            byte_rate, reasoning = sum(prompts_usd) / max(sum(sizes), 1), sum(reasonings) / len(recent)
            # The longer a call, the likelier it is to be cut off, so each counts by its length.
            whole = sum(tokens**2 for tokens in answers) / max(sum(answers), 1)
        tokens = whole * bound.answers if shown_tokens is None else shown_tokens + reasoning * bound.answers
        return min(prompt_bytes * byte_rate + min(tokens, bound.answer_tokens * bound.answers) * answer_rate, bound.usd)


def tokens_in(chunks: Sequence[Any]) -> int:
    """Of the answer so far. Anthropic's and Gemini's streams come as the bytes of their events."""
    events = [chunk.model_dump() for chunk in chunks if hasattr(chunk, "model_dump")]
    events += [chunk for chunk in chunks if isinstance(chunk, dict)]
    raw = b"".join(
        chunk.encode() if isinstance(chunk, str) else chunk for chunk in chunks if isinstance(chunk, str | bytes)
    )
    for line in raw.splitlines():
        with suppress(ValueError):
            events.append(json.loads(line.removeprefix(b"data:")))
    return int(litellm.token_counter(text="".join(_texts(events))))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _texts(item)
    # The Responses API repeats each text when it is done.
    elif isinstance(value, dict) and not str(value.get("type")).lower().endswith("done"):
        for name, item in value.items():
            yield from [item] if name in _TEXT_FIELDS and isinstance(item, str) else _texts(item)
