"""How long a request lets its answers be, and how many it asks for, in the spellings of each API."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

# Keeps a product of counts within the range of a float.
LARGEST_COUNT = 10**30

_OWN_LIMITS = {
    "acompletion": ("max_tokens", "max_completion_tokens"),
    "atext_completion": ("max_tokens",),
    "anthropic_messages": ("max_tokens",),
    "aresponses": ("max_output_tokens",),
}
# Where Gemini, Bedrock and Ollama keep their settings. LiteLLM passes `extra_body` to the provider as it is.
_NESTED = ("extra_body", "config", "generationConfig", "generation_config", "inferenceConfig", "options", "thinking")
# Names are matched in lower case, with no underscores.
_LENGTH = re.compile(r"(?!.*(input|prompt|doc|cost|cache))((max|min|budget).*(token|len).*|(n|num)predict)")
_COPIES = re.compile(r"n|bestof|candidatecount|num(images|generations|returnsequences)|samplecount|numberofimages")


def longest_answer(params: Mapping[str, Any], call: str, models_longest: int | None) -> int | None:
    """In tokens, or None if nothing limits it.

    Only the API's own field lowers the model's limit, since a provider may ignore any other. Any other can raise it.
    """
    lengths = [max(filter(None, map(count, _own_limits(params, call))), default=models_longest)]
    for name, value, is_extra in _settings(params):
        if _LENGTH.fullmatch(name) and (value is not None or is_extra):
            lengths.append(count(value) or (0 if name.startswith(("min", "budget")) else models_longest))
        elif is_extra and type(value) is int:  # perhaps a length by a name that is not known here
            lengths.append(min(value, models_longest or LARGEST_COUNT))
    return None if None in lengths else max(length or 0 for length in lengths)


def copies(params: Mapping[str, Any]) -> int:
    """The answers, or images, for each prompt."""
    return max([1, *(count(value) or 1 for name, value, _ in _settings(params) if _COPIES.fullmatch(name))])


def count(value: Any) -> int | None:
    """None for anything but a number above 0."""
    with suppress(TypeError, ValueError, OverflowError):
        return min(int(value), LARGEST_COUNT) if int(value) > 0 else None
    return None


def _own_limits(params: Mapping[str, Any], call: str) -> list[Any]:
    if call.startswith("agenerate_content"):
        configs = [config for name in ("config", "generationConfig") if isinstance(config := params.get(name), Mapping)]
        return [config.get(name) for config in configs for name in ("maxOutputTokens", "max_output_tokens")]
    return [params.get(name) for name in _OWN_LIMITS.get(call, ())]


def _settings(params: Mapping[str, Any], is_extra: bool = False) -> Iterator[tuple[str, Any, bool]]:
    """Each name and value, and whether it is in `extra_body`."""
    for name, value in params.items():
        if not isinstance(value, Mapping):
            yield str(name).lower().replace("_", ""), value, is_extra
        elif name in _NESTED or is_extra:
            yield from _settings(value, is_extra or name == "extra_body")
