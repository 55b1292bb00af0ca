"""Reading one feature's values, for many rows at once. Each kind has a quick way for the values that are usual."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from hashlib import blake2b
from typing import Any, ClassVar, Literal

import numpy as np
import pybase64

from haversack.arrays import Floats

Kind = Literal["number", "id"] | Sequence[str] | Mapping[str, int]
Value = float | int | str | bool | list[Any] | None

# A product of two numbers is squared and summed over a campaign, and must stay far from overflow.
MAX_NUMBER = 1e15

_NUMBERS = frozenset({int, float})
_RANGE = f"between -{MAX_NUMBER:g} and {MAX_NUMBER:g}"


class BadValueError(ValueError):
    def __init__(self, row: int, wanted: str) -> None:
        super().__init__(wanted)
        self.row = row


@dataclass
class Reader(ABC):
    kind: ClassVar[Literal["number", "vector", "category", "id"]]
    columns: list[int] = field(default_factory=list)

    @abstractmethod
    def grow(self, declared: Any, first: int) -> int:
        """Take columns, from `first` on, for what a declaration adds. Gives how many."""

    @abstractmethod
    def suffixes(self) -> list[tuple[str, str]]:
        """What tells its columns apart in their names: a sign and a text."""

    @abstractmethod
    def write(self, values: list[Any], rows: Floats) -> Sequence[int]:
        """Fill its columns of these zeroed rows. Gives the rows that had a category which is not listed."""

    def _take(self, wanted: int, first: int) -> int:
        added = wanted - len(self.columns)
        self.columns += range(first, first + added)
        return added


class NumberReader(Reader):
    kind = "number"

    def grow(self, declared: Any, first: int) -> int:
        return self._take(1, first)

    def suffixes(self) -> list[tuple[str, str]]:
        return [("", "")]

    def write(self, values: list[Any], rows: Floats) -> Sequence[int]:
        # A NaN would pass the bounds, but spoils the sum.
        if not (_NUMBERS.issuperset(map(type, values)) and _within_bounds(values)):
            for row, value in enumerate(values):
                if value is not None and not is_number(value):
                    raise BadValueError(row, f"a number {_RANGE}")
        rows[:, self.columns[0]] = values  # numpy reads None as NaN
        return ()


class VectorReader(Reader):
    kind = "vector"

    def grow(self, declared: Any, first: int) -> int:
        return self._take(declared["vector"], first)

    def suffixes(self) -> list[tuple[str, str]]:
        return [("", f"[{place}]") for place in range(len(self.columns))]

    def write(self, values: list[Any], rows: Floats) -> Sequence[int]:
        length, own = len(self.columns), rows[:, self.columns[0] : self.columns[-1] + 1]
        if (vectors := unpack_vectors(values, length, MAX_NUMBER)) is not None:
            own[:] = vectors
            return ()
        for row, value in enumerate(values):
            if value is None:
                own[row] = np.nan
            elif (vector := _vector(value)) is not None and len(vector) == length:
                own[row] = vector
            else:
                raise BadValueError(row, f"{length} numbers {_RANGE}, as a list or as base64 of little-endian float32")
        return ()


class CategoryReader(Reader):
    """One value or a list of them, each of which counts."""

    kind = "category"

    @abstractmethod
    def column_of(self, text: str) -> int | None: ...

    def write(self, values: list[Any], rows: Floats) -> Sequence[int]:
        columns = self._quickly(values)
        if columns is not None and None not in columns:
            rows[np.arange(len(values)) if len(values) > 1 else 0, columns if len(values) > 1 else columns[0]] = 1
            return ()
        unseen = []
        for row, value in enumerate(values):
            for one in value if type(value) is list else () if value is None else (value,):
                if (column := self.column_of(_category(row, one))) is None:
                    unseen.append(row)
                else:
                    rows[row, column] = 1
        return unseen

    @abstractmethod
    def _quickly(self, values: list[Any]) -> list[Any] | None: ...


@dataclass
class ListedReader(CategoryReader):
    places: dict[str | int, int] = field(default_factory=dict)  # by text, and by the integer that a text spells

    def grow(self, declared: Any, first: int) -> int:
        added = [category for category in declared if category not in self.places]
        for column, category in enumerate(added, first):
            self.places[category] = column
            if category.lstrip("-").isdecimal() and category.count("-") < 2 and str(int(category)) == category:
                self.places[int(category)] = column
        return self._take(len(self.columns) + len(added), first)

    def suffixes(self) -> list[tuple[str, str]]:
        return [("=", category) for category in self.places if isinstance(category, str)]

    def column_of(self, text: str) -> int | None:
        return self.places.get(text)

    def _quickly(self, values: list[Any]) -> list[Any] | None:
        return list(map(self.places.get, values)) if {str, int}.issuperset(map(type, values)) else None


class HashedReader(CategoryReader):
    def grow(self, declared: Any, first: int) -> int:
        return self._take(declared["hash"], first)

    def suffixes(self) -> list[tuple[str, str]]:
        return [("#", str(place)) for place in range(len(self.columns))]

    def column_of(self, text: str) -> int:
        return self.columns[bucket(text, len(self.columns))]

    def _quickly(self, values: list[Any]) -> list[Any] | None:
        return list(map(self.column_of, map(str, values))) if {str, int}.issuperset(map(type, values)) else None


class IdReader(Reader):
    """One value from an open set, as a hash in two halves, each of which a float32 holds exactly. 0 is no value."""

    kind = "id"

    def grow(self, declared: Any, first: int) -> int:
        return self._take(2, first)

    def suffixes(self) -> list[tuple[str, str]]:
        return [("", "")] * 2

    def write(self, values: list[Any], rows: Floats) -> Sequence[int]:
        wanted = "an id: text or a whole number"
        texts = [None if value is None else _category(row, value, wanted) for row, value in enumerate(values)]
        hashes = np.array([0 if text is None else bucket(text, 2**48 - 2**24) + 2**24 for text in texts], np.int64)
        rows[:, self.columns[0]], rows[:, self.columns[1]] = np.divmod(hashes, 2**24)
        return ()


def reader_for(kind: Kind) -> Reader:
    if isinstance(kind, Mapping):
        return HashedReader() if "hash" in kind else VectorReader()
    return IdReader() if kind == "id" else NumberReader() if kind == "number" else ListedReader()


def bucket(text: str, buckets: int) -> int:
    """The column of a hashed category, the same in every process and release."""
    return (_remembered_digest(text) if len(text) <= 100 else _digest(text)) % buckets


def unpack_vector(text: str) -> bytes | None:
    """The float32s in a base64 text, or None if it is not that."""
    try:
        packed = pybase64.b64decode(text, validate=True)
    except ValueError:
        return None
    return None if len(packed) % 4 else packed


def unpack_vectors(texts: list[Any], length: int, most: float) -> Floats | None:
    """Base64 texts of this many float32s each, in one pass. None unless all are that, with no number beyond ±`most`."""
    if set(map(type, texts)) != {str} or len(set(map(len, texts))) > 1:
        return None
    return unpack_joined("".join(texts), len(texts[0]), length, most)


def unpack_joined(joined: str, each: int, length: int, most: float) -> Floats | None:
    """The same for texts of `each` characters, end to end."""
    padding, count = -4 * length % 3, len(joined) // max(each, 1)
    if each != (4 * length + 2) // 3 * 4 or not joined.isascii():
        return None
    # With its padding read as zeros, each text is whole triples, and the next begins where it ends.
    letters = bytearray(joined, "ascii")
    for place in range(each - padding, each):
        if letters[place::each] != b"=" * count:
            return None
        letters[place::each] = b"A" * count
    try:
        packed = pybase64.b64decode(letters, validate=True)
    except ValueError:
        return None
    if len(packed) != count * (4 * length + padding):
        return None
    with np.errstate(invalid="ignore"):  # a signalling NaN
        rows = np.ndarray((count, length), "<f4", packed, strides=(4 * length + padding, 4)).astype(float)
    return rows if -most <= rows.min() <= rows.max() <= most else None


def _digest(text: str) -> int:
    return int.from_bytes(blake2b(text.encode("utf-8", "surrogatepass"), digest_size=8).digest(), "big")


_remembered_digest = lru_cache(maxsize=16_384)(_digest)


def is_number(value: Any) -> bool:
    return isinstance(value, (int, float)) and not isinstance(value, bool) and -MAX_NUMBER <= value <= MAX_NUMBER


def _within_bounds(numbers: list[float]) -> bool:
    return not numbers or (-MAX_NUMBER <= min(numbers) <= max(numbers) <= MAX_NUMBER and (s := sum(numbers)) == s)


def _vector(value: Any) -> Any:
    if type(value) is list:
        return value if _NUMBERS.issuperset(map(type, value)) and _within_bounds(value) else None
    if type(value) is not str or not (packed := unpack_vector(value)):
        return None
    vector = np.frombuffer(packed, "<f4")
    return vector if np.abs(vector).max() <= MAX_NUMBER else None


def _category(
    row: int, value: Any, wanted: str = "a category (text, a whole number, true or false) or a list of them"
) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "true" if value else "false"
    # Data frames turn a column of ids into floats as soon as one is missing.
    if isinstance(value, int) or (isinstance(value, float) and value.is_integer()):
        return str(int(value))
    raise BadValueError(row, wanted)
