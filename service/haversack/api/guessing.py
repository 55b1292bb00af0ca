"""Parsing /decide bodies faster, with a decoder that is chosen by the look of the first arm's features."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Any, NamedTuple

import msgspec

from haversack.api.parsing import FAILURES, Parser
from haversack.errors import HaversackError
from haversack.schema.catalogue import Catalogues, Unread
from haversack.schema.decisions import Arm, Batch, DecideRequest
from haversack.schema.limits import MAX_ARMS

# Vectors up to this long get a decoder for their exact length. Longer ones gain little, and each decoder takes memory.
MAX_LENGTH = 128

_FEATURES = re.compile(rb'"features"\s*:\s*(?:(\{)|\[([^\]]{1,4096})\])')


class _Decoders(NamedTuple):
    one: Callable[[bytes], Any]
    batch: Callable[[bytes], Any]


def _decoders(kind: Any) -> _Decoders:
    return _Decoders(msgspec.json.Decoder(kind).decode, msgspec.json.Decoder(Batch[kind]).decode)


@cache
def _for_vectors(length: int) -> _Decoders:
    arm: Any = msgspec.defstruct("Arm", [("features", tuple.__class_getitem__((float,) * length), None)], bases=(Arm,))
    arms = Annotated[list[arm], msgspec.Meta(min_length=1, max_length=MAX_ARMS)]
    return _decoders(msgspec.defstruct("DecideRequest", [("arms", arms, None)], bases=(DecideRequest,)))


_FOR_KNOWN_ARMS = _decoders(Unread)


class DecideParser(Parser[DecideRequest]):
    """A wrong guess only costs time. Whatever fails is parsed in full, which also words any error."""

    def __init__(self) -> None:
        super().__init__(DecideRequest, unique_keys=False)
        self._catalogues = Catalogues()

    def one(self, body: bytes) -> DecideRequest:
        if decoders := self._guess(body):
            try:
                request: DecideRequest = decoders.one(body)
                if type(request) is Unread:
                    self._catalogues.recall(request)
                return request
            except FAILURES:
                pass
        return super().one(body)

    def batch(self, body: bytes) -> Sequence[DecideRequest | HaversackError]:
        if decoders := self._guess(body):
            try:
                requests: list[Any] = decoders.batch(body).requests
                for request in requests if decoders is _FOR_KNOWN_ARMS else ():
                    self._catalogues.recall(request)
                return requests
            except FAILURES:
                pass
        return super().batch(body)

    def _guess(self, body: bytes) -> _Decoders | None:
        """Arms with named features, or with none, are likely to come again. Vectors are likely to be of one length."""
        start = body.find(b'"features"')
        features = _FEATURES.match(body, start) if start >= 0 else None
        if start < 0 or (features and features[1]):
            return None if self._catalogues.are_resting() else _FOR_KNOWN_ARMS
        if features and (length := features[2].count(b",") + 1) <= MAX_LENGTH:
            return _for_vectors(length)
        return None
