"""What Haversack is told of a request."""

import asyncio
import inspect
import re
from collections.abc import Awaitable, Callable
from numbers import Number
from typing import Any, TypeAlias

from haversack_client import types
from haversack_client.litellm._log import log
from haversack_client.litellm._request import Request, digest, text_of

FeatureFunction: TypeAlias = Callable[[Request], types.Values | Awaitable[types.Values]]

CATEGORY_COLUMNS = 32
# A longer text goes as its hash, and a longer list is cut. Together they stay within the service's limit for a value.
LONGEST_TEXT = 64
MOST_TEXTS = 100
# The start of a prompt tells its kind well enough, and the time to read it stays bounded.
READ_CHARACTERS = 4000

_CODE = re.compile(r"```|\b(def|class|function|import|return|SELECT)\b|[{};]\s*$", re.MULTILINE)
_MATHS = re.compile(r"[0-9=+*/^<>\\]")


def default_features(request: Request) -> dict[str, Any]:
    start, params = request.text[:READ_CHARACTERS], request.params
    return {
        "prompt_chars": sum(len(text_of(message)) for message in request.messages),
        "turns": len(request.messages),
        "code": int(len(_CODE.findall(start)) > 1),
        "maths": round(len(_MATHS.findall(start)) / max(len(start), 1), 4),
        "tools": int(bool(params.get("tools") or params.get("functions"))),
        "structured": int(bool(params.get("response_format"))),
        "account": request.account,
    }


async def own_features(request: Request, function: FeatureFunction | None) -> dict[str, Any]:
    if function is None:
        return {}
    try:
        # A thread, since an embedding would hold up every other request of the gateway.
        given = (
            function(request) if inspect.iscoroutinefunction(function) else await asyncio.to_thread(function, request)
        )
        values = await given if inspect.isawaitable(given) else given
        return {name: _plain(value) for name, value in values.items()}
    except Exception:
        log.exception("the features function failed, so this request has only the default features")
        return {}


def kind_of(name: str, value: Any) -> types.Feature | None:
    """How to declare a feature that has this value. None if the value does not tell."""
    if isinstance(value, Number):
        return "number"
    if value is None or value == []:
        return None
    if is_vector(value):
        return {"vector": len(value)}
    return "id" if name == "account" else {"hash": CATEGORY_COLUMNS}


def is_vector(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], str)


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [*map(_plain, value[:MOST_TEXTS])] if value and isinstance(value[0], str) else list(value)
    if isinstance(value, str) and len(value) > LONGEST_TEXT:
        return digest(value)[:32]
    return int(value) if isinstance(value, bool) else value
