"""What a round's arms say of one thing, in a few objects and not a few for each arm.

Requests are made compact as they are parsed. A batch's worth of small objects outgrows the CPU's cache, and then
making, reading and freeing them costs more than the decision. Each form reads as the list that it was made from.
"""

import struct
from array import array
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import starmap
from typing import Any

from msgspec import Struct


class _Form(Struct, gc=False):
    count: int

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(self.count))

    def __getitem__(self, place: int) -> Any:
        raise NotImplementedError


class Vectors(_Form):
    """Of one length, end to end: numbers as float64, or texts as they came."""

    joined: bytes | str
    each: int

    def __getitem__(self, place: int) -> tuple[float, ...] | str:
        one = self.joined[place * self.each : (place + 1) * self.each]
        return one if isinstance(one, str) else tuple(array("d", one))


class ByName(_Form):
    """Mappings that have the same names."""

    columns: dict[str, list[Any]]

    def __getitem__(self, place: int) -> dict[str, Any]:
        return {name: values[place] for name, values in self.columns.items()}

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row, strict=True)) for row in zip(*self.columns.values(), strict=True))


Compact = Vectors | ByName | Sequence[Any]


def compact(values: list[Any]) -> Compact:
    """The list itself, unless its values are all alike. Its tuples must hold only numbers."""
    first, count = values[0], len(values)
    if not first:
        return values
    try:
        if type(first) is tuple:
            return Vectors(count, b"".join(starmap(_packer(len(first)), values)), 8 * len(first))
        if len(set(map(len, values))) > 1:
            return values
        if type(first) is str:
            return Vectors(count, "".join(values), len(first))
        return ByName(count, {name: [each[name] for each in values] for name in first})
    except (KeyError, TypeError, struct.error):
        return values


def column(rounds: Sequence[Compact], name: str, default: Any = None) -> list[Any]:
    """One name's values in mappings, round after round."""
    values: list[Any] = []
    for some in rounds:
        if type(some) is ByName:
            values += some.columns.get(name) or [default] * some.count
        else:
            values += [each.get(name, default) if each else default for each in some]
    return values


def names(rounds: Sequence[Compact]) -> set[str]:
    """All that those mappings have."""
    found: set[str] = set()
    for some in rounds:
        found.update(*[some.columns] if type(some) is ByName else filter(None, some))
    return found


@lru_cache(maxsize=64)
def _packer(length: int) -> Callable[..., bytes]:
    return struct.Struct(f"{length}d").pack  # three times as fast as numpy at reading a list
