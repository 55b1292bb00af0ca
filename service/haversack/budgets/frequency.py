"""Frequency caps as they are stored, and one user's counters under them."""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct


class PlayLimit(Struct, array_like=True, frozen=True, gc=False):
    """One frequency cap."""

    plays: int
    window_s: float
    prefix: str  # a counter's name is this, which ends in its only space, and then the id of an arm or account


class PlayCount(Struct, array_like=True, gc=False):
    """One user's plays of an arm or account, in one window."""

    closes_at: float
    plays: int = 0
    serial: int = 0  # of the play that opened the window


class User(Struct, array_like=True, gc=False):
    changes: int = 0  # how often a counter has filled up or been given a play back; a draw must have seen them all
    counts: dict[str, PlayCount] = {}  # by the counter's name


def play_limits(kind: Literal["arm", "account"], caps: Iterable[tuple[int, float]]) -> list[PlayLimit]:
    """From plays and windows. A counter is named after its window, so a change of `plays` keeps the count."""
    return [PlayLimit(plays, window_s, f"{kind[:2]}{window_s:.12g} ") for plays, window_s in caps]
