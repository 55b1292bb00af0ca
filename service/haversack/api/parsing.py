"""Reading JSON bodies, with errors that name the field."""

import gzip
import io
import json
import re
import zlib
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any, Generic, TypeVar

import msgspec

from haversack.errors import HaversackError, InvalidError, UnreadableError
from haversack.schema.decisions import Batch

Parsed = TypeVar("Parsed")

MAX_SETTINGS_DEPTH = 32
MAX_MESSAGE = 500

_STRING = rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?'
_NOT_A_NUMBER = re.compile(_STRING + rb"|(NaN|Infinity)", re.DOTALL)
_BRACKET = re.compile(_STRING + rb"|([\[\]{}])", re.DOTALL)
FAILURES = (msgspec.DecodeError, ValueError, RecursionError)
_GZIP_MARK = b"\x1f\x8b"
_PREFIXES = (b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff", _GZIP_MARK)


class Parser(Generic[Parsed]):
    def __init__(self, kind: type[Parsed], *, unique_keys: bool = True) -> None:
        """msgspec keeps the last of a repeated key. `unique_keys` refuses one, at the cost of a second, slow parse."""
        self._unique_keys = unique_keys
        self._decode = msgspec.json.Decoder(kind).decode
        self._decode_batch = msgspec.json.Decoder(Batch[kind]).decode  # type: ignore[valid-type]
        # The hook lets an overlong number in a mapping through as infinity, for the engine to refuse by name.
        self._decode_slowly = msgspec.json.Decoder(kind, float_hook=float).decode

    def one(self, body: bytes) -> Parsed:
        try:
            parsed = self._decode(body)
        except FAILURES:
            parsed = _parse(self._decode_slowly, body)
        if self._unique_keys:
            _check_json(body)
        return parsed

    def batch(self, body: bytes) -> Sequence[Parsed | HaversackError]:
        """A bad item gives an error in its place."""
        try:
            requests = self._decode_batch(body).requests
            if self._unique_keys:
                _check_json(body)
            return requests
        except (*FAILURES, InvalidError):
            items = _parse(_split_batch, body).requests
        if self._unique_keys:
            _refuse_repeats(_parse(partial(json.loads, object_pairs_hook=list), body))  # the outermost object's
        return [self._item(item) for item in items]

    def _item(self, item: msgspec.Raw) -> Parsed | HaversackError:
        try:
            return self.one(bytes(item))
        except HaversackError as error:
            return error


_split_batch = msgspec.json.Decoder(Batch[msgspec.Raw]).decode


def decompress(body: bytes, encoding: bytes, limit: int) -> bytes:
    """Stops one byte past `limit`, so that a small body cannot unpack to a huge one."""
    name = encoding.decode("latin-1").strip().lower()
    if name in ("", "identity", "utf-8", "utf8"):  # the last two are a common mistake
        return body
    if name not in ("gzip", "x-gzip"):
        raise UnreadableError("unreadable_body", f"Content-Encoding {name[:40]!r} is not read; use gzip, or none")
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(body)) as file:
            return file.read(limit + 1)
    except (OSError, EOFError, zlib.error):
        raise UnreadableError(
            "unreadable_body", "the body is not the whole gzip file that its header declares"
        ) from None


def as_utf8(body: bytes) -> bytes:
    """Windows tools put a byte-order mark first, and PowerShell writes UTF-16."""
    if not body.startswith(_PREFIXES):
        return body
    if body.startswith(_GZIP_MARK):
        raise UnreadableError("unreadable_body", "the body is gzipped; say so with the header Content-Encoding: gzip")
    try:
        return body.decode(json.detect_encoding(body)).encode()
    except UnicodeError:
        raise UnreadableError("unreadable_body", "the body is not the text that its byte-order mark declares") from None


def check_settings_body(body: bytes) -> None:
    """Refuse what FastAPI's own parser would report badly, or let pass."""
    depth = 0
    for bracket in _BRACKET.findall(body):
        depth += (bracket in (b"[", b"{")) - (bracket in (b"]", b"}"))
        if depth > MAX_SETTINGS_DEPTH:
            raise _too_deep()
    _check_json(body)


def _check_json(body: bytes) -> None:
    try:
        _unique_keys_decoder.decode(body.decode())
    except ValueError as error:
        raise _not_json(error) from None
    except RecursionError:
        raise _too_deep() from None


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> None:
    if len(dict(pairs)) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InvalidError("invalid_request", f"the key {key[:MAX_MESSAGE]!r} is given twice in one object")


_unique_keys_decoder = json.JSONDecoder(object_pairs_hook=_refuse_repeats)


def _parse(decode: Any, body: bytes) -> Any:
    try:
        try:
            return decode(body)
        except msgspec.ValidationError:
            raise
        except msgspec.DecodeError:
            if b"NaN" not in body and b"Infinity" not in body:
                raise
            # Python and others write these, though JSON has neither. An overlong number gets an error with a path.
            return decode(_NOT_A_NUMBER.sub(lambda match: b"1e999" if match[1] else match[0], body))
    except msgspec.ValidationError as error:
        raise InvalidError("invalid_request", _in_plain_words(str(error))) from None
    except (msgspec.DecodeError, ValueError) as error:
        raise _not_json(error) from None
    except RecursionError:
        raise _too_deep() from None


def _in_plain_words(message: str) -> str:
    problem, at, path = message.rpartition(" - at `$")
    if not at:
        problem, path = message, ""
    problem = problem.replace("Number out of range", "must be a finite number").replace("`", "'")
    problem = problem.replace("Object contains unknown", "unknown").replace("Object missing", "missing")
    problem = problem[:1].lower() + problem[1:MAX_MESSAGE]
    return f"{path.strip('.`')}: {problem}" if path.strip(".`") else problem


def _not_json(error: Exception) -> UnreadableError:
    return UnreadableError("unreadable_body", f"the body is not JSON in UTF-8: {str(error)[:MAX_MESSAGE]}")


def _too_deep() -> InvalidError:
    return InvalidError("invalid_request", "the body is nested deeper than any request needs")
