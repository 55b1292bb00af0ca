"""Arms that were sent before, known again by their bytes. Ad servers offer the same few thousand all day long.

A request then needs no object for its arms' values, and the engine reads each arm once (engine/requests/shelf.py).
"""

from typing import Annotated, Any

import msgspec
from msgspec import Meta, Raw, Struct

from haversack.schema.decisions import Arm, DecideRequest, Lineup
from haversack.schema.limits import MAX_ARMS

# For all of a worker's campaigns. An arm counts for this much beside its text, and so does a campaign.
MAX_BYTES = 32 << 20
ARM_BYTES = 1 << 10
# Remembering an arm costs more than it saves unless the arm comes about this often. If the memory fills up with arms
# that came less often, it rests for so many times as many requests as that took.
WORTHWHILE_OFFERS = 8
REST = 50

_decode_arm = msgspec.json.Decoder(Arm).decode


class Catalogue:
    """One campaign's. It only grows."""

    def __init__(self) -> None:
        self.texts: list[bytes] = []
        self.places: dict[bytes, int] = {}
        self.shelf: Any = None  # what the engine has made of them
        self.is_wanted = True  # the engine clears this if it can make nothing of them

    def arm(self, place: int) -> Arm:
        return _decode_arm(self.texts[place])


class Recalled(Struct, gc=False):
    """In place of a `Lineup`."""

    catalogue: Catalogue
    places: list[int]

    @property
    def width(self) -> int:
        return len(self.places)

    def arm(self, place: int) -> Arm:
        return self.catalogue.arm(self.places[place])

    def spelled_out(self) -> Lineup:
        return Lineup.of(list(map(self.catalogue.arm, self.places)))


class Unread(DecideRequest):
    """A request whose arms are still text."""

    arms: Annotated[list[Raw], Meta(min_length=1, max_length=MAX_ARMS)] | None = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        pass


class Catalogues:
    """A worker's. When they are full, all are dropped: what is still on offer comes back within moments."""

    def __init__(self) -> None:
        self._by_campaign: dict[str | int, Catalogue] = {}
        self._bytes = self._arms = self._offers = self._requests = self._rest = 0

    def are_resting(self) -> bool:
        """Ask once for each call."""
        self._rest = max(self._rest - 1, 0)
        return self._rest > 0

    def recall(self, request: Unread) -> None:
        """Make it an ordinary request. msgspec's errors, which this may raise, do not say where the arm was."""
        if not request.arms:
            return
        texts = list(map(bytes, request.arms))
        if self._bytes > MAX_BYTES:
            self._start_afresh()
        if (catalogue := self._by_campaign.get(request.campaign)) is None:
            catalogue = self._by_campaign[request.campaign] = Catalogue()
            self._bytes += ARM_BYTES
        if not catalogue.is_wanted:
            request.arms = Lineup.of(list(map(_decode_arm, texts)))  # type: ignore[assignment]
            return
        try:
            places = list(map(catalogue.places.__getitem__, texts))
        except KeyError:
            places = [self._place(catalogue, text) for text in texts]
        self._offers, self._requests = self._offers + len(texts), self._requests + 1
        request.arms = Recalled(catalogue, places)  # type: ignore[assignment]

    def _place(self, catalogue: Catalogue, text: bytes) -> int:
        if text not in catalogue.places:
            _decode_arm(text)  # only sound arms are kept
            catalogue.places[text] = len(catalogue.texts)
            catalogue.texts.append(text)
            self._bytes, self._arms = self._bytes + ARM_BYTES + 2 * len(text), self._arms + 1
        return catalogue.places[text]

    def _start_afresh(self) -> None:
        if self._offers < WORTHWHILE_OFFERS * self._arms:
            self._rest = REST * self._requests
        self._by_campaign = {}
        self._bytes = self._arms = self._offers = self._requests = 0
