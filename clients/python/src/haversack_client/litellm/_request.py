"""One shape for the requests of LiteLLM's APIs, and who pays for each."""

import json
import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Any

# The call types of LiteLLM that the plug-in can read, and where each has its prompt.
PROMPT_PARAMS = {
    **dict.fromkeys(("acompletion", "anthropic_messages"), "messages"),
    **dict.fromkeys(("agenerate_content", "agenerate_content_stream"), "contents"),
    **dict.fromkeys(("aresponses", "aembedding", "amoderation", "aspeech"), "input"),
    **dict.fromkeys(("atext_completion", "aimage_generation"), "prompt"),
    "arerank": "query",
}
# The Router hands this to its filters in place of the prompt for an image, speech or a transcript.
_PLACEHOLDER = [{"role": "user", "content": "prompt"}]
# What a chat template adds to each message, as the bytes of so much text.
MESSAGE_BYTES = 32
_BASE64 = re.compile(r"[A-Za-z0-9+/=]{1000,}")
_MEDIA = {
    "image": re.compile(r'"type": "(input_image|image_url|image)"|"mime_?[tT]ype": "image/'),
    "audio": re.compile(r'"type": "(input_audio|audio_url)"|"mime_?[tT]ype": "audio/'),
    "file": re.compile(r'"type": "(video_url|file|input_file|document|item_reference)"|"(inline|file)_?[dD]ata": \{'),
}


@dataclass(frozen=True)
class Request:
    """What a `features` function is given. It stays in the gateway."""

    group: str
    account: str | None
    messages: Sequence[Mapping[str, Any]]
    params: Mapping[str, Any]
    # LiteLLM's call type. The Router does not tell its filters, so there it is the first that has such a prompt.
    call: str = "acompletion"
    # A text completion, like an embedding, takes a list of them.
    prompts: int = 1

    @property
    def text(self) -> str:
        """The user's last message."""
        return next((text_of(message) for message in reversed(self.messages) if is_users(message)), "")

    @cached_property
    def serialised(self) -> str:
        return as_json(self.messages)

    @property
    def likely_bytes(self) -> int:
        """The size of what the prompt's tokens follow, for an estimate: its text and its tools."""
        beside = [self.params[name] for name in ("tools", "system", "instructions") if self.params.get(name)]
        texts = [text_of(message) or _BASE64.sub("", as_json(message)) for message in self.messages]
        return sum(len(text.encode(errors="replace")) + MESSAGE_BYTES for text in [*texts, *map(as_json, beside)])

    @cached_property
    def media(self) -> frozenset[str]:
        """The kinds of part whose tokens do not follow their size, which may be that of a link or an id."""
        return frozenset(kind for kind, pattern in _MEDIA.items() if pattern.search(self.serialised))


def read_request(
    group: str, params: Mapping[str, Any], teams: Container[str], *, call: str | None = None, messages: Any = None
) -> Request:
    """The Router gives its filters the `messages` apart from the other parameters."""
    if messages and messages != _PLACEHOLDER:
        call, given = call or "acompletion", messages
        if len(messages) == 1 and isinstance(messages[0], Mapping) and _is_prompts(messages[0].get("content")):
            call, given = "atext_completion", messages[0]["content"]
    else:
        call = call or next((kind for kind, name in PROMPT_PARAMS.items() if params.get(name)), "acompletion")
        given = params.get(PROMPT_PARAMS.get(call, "prompt")) or []
    items = [
        item if isinstance(item, Mapping) else item.model_dump() if hasattr(item, "model_dump") else _said(item)
        for item in (given if isinstance(given, list | tuple) and not _is_tokens(given) else [given])
    ]
    prompts = len(given) if _is_prompts(given) else 1
    return Request(group, _payer(metadata_of(params), teams), items, params, call, prompts)


def metadata_of(params: Mapping[str, Any]) -> dict[str, Any]:
    """LiteLLM keeps its own in `litellm_metadata` on routes where `metadata` is the provider's."""
    found = [part for name in ("metadata", "litellm_metadata") if isinstance(part := params.get(name), Mapping)]
    return {name: value for part in found for name, value in part.items()}


def is_users(message: Mapping[str, Any]) -> bool:
    return bool(message.get("role", "user" if "parts" in message else None) == "user")


def text_of(message: Mapping[str, Any]) -> str:
    content = message.get("content") or message.get("parts")
    if isinstance(content, list):
        return "\n".join(str(part["text"]) for part in content if isinstance(part, Mapping) and "text" in part)
    return content if isinstance(content, str) else ""


def as_id(name: object) -> str:
    """A name that Haversack takes as an account's id. Names that differ stay different."""
    text = str(name)
    safe = re.sub(r"[^A-Za-z0-9._:@-]", "-", text)
    return text if safe == text and len(text) <= 128 and text.strip(".") else f"{safe[:100]}-{digest(text)[:8]}"


def as_json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=_plain)


def digest(text: str) -> str:
    return sha256(text.encode(errors="replace")).hexdigest()


def _payer(metadata: Mapping[str, Any], teams: Container[str]) -> str | None:
    # The proxy sets these from the key, and drops any that the caller sent. Behind it, the caller cannot name a team.
    if not any(name.startswith("user_api_key") for name in metadata):
        return None if (team := metadata.get("team")) is None else as_id(team)
    if (alias := metadata.get("user_api_key_team_alias")) and as_id(alias) in teams:
        return as_id(alias)
    if team := metadata.get("user_api_key_team_id"):
        return as_id(team)
    if alias := metadata.get("user_api_key_alias"):
        return as_id(f"key:{alias}")
    # Hashed once more, since LiteLLM leaves some kinds of key as they are.
    return f"key:{digest(str(key))[:16]}" if (key := metadata.get("user_api_key_hash")) else None


def _said(text: object) -> dict[str, Any]:
    return {"role": "user", "content": str(text)}


def _is_tokens(items: Sequence[Any]) -> bool:
    """A prompt may be given as the numbers of its tokens."""
    return bool(items) and isinstance(items[0], int)


def _is_prompts(content: Any) -> bool:
    return isinstance(content, list) and bool(content) and all(isinstance(item, str | list) for item in content)


def _plain(value: Any) -> Any:
    if isinstance(value, type) and hasattr(value, "model_json_schema"):  # a pydantic class as `response_format`
        return value.model_json_schema()
    return dict(value) if isinstance(value, Mapping) else str(value)
