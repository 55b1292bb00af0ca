"""The arm and the side of the holdout that each session sticks to, through the rounds of a batch."""

from collections.abc import Sequence
from typing import NamedTuple


class Stickiness(NamedTuple):
    arm: str | None = None  # the last that the session played
    held_out: bool | None = None  # None until one of its rounds has been compared with a baseline


class Sessions:
    def __init__(self, names: Sequence[str | None], known: dict[str, Stickiness], ids: Sequence[Sequence[str]]) -> None:
        """`names` has each round's session, and `ids` its arms. A session that is not `known` is new."""
        self.names, self._known, self._ids = names, known, ids
        self.seen: dict[int, Stickiness] = {}  # by round, as it was drawn

    def begin(self, place: int) -> tuple[int | None, bool | None]:
        """The place of the session's arm if this round offers it, and whether the session is held out."""
        if (name := self.names[place]) is None:
            return None, None
        arm, held_out = self.seen[place] = self._known.get(name, Stickiness())
        return self._ids[place].index(arm) if arm in self._ids[place] else None, held_out

    def end(self, place: int, arm: int | None, held_out: bool | None) -> None:
        """A skip leaves the arm as it was, and a round that was not compared leaves the side."""
        if (name := self.names[place]) is not None:
            before = self.seen[place]
            self._known[name] = Stickiness(
                before.arm if arm is None else self._ids[place][arm], before.held_out if held_out is None else held_out
            )
