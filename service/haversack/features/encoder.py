"""From named features to rows, a batch at a time.

Stored models depend on the order of the columns, so it can never change. In each declaration, each side (context, arm)
has its features in the order of their names, and then, once it has a number, one column that counts the missing ones.
In the plain model that column takes up what reading a missing number as 0 would do to the other weights.
"""

import json
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import cached_property
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from haversack.arrays import Floats
from haversack.features import compact
from haversack.features.compact import Compact
from haversack.features.layout import Group, Layout, Side
from haversack.features.values import BadValueError, Kind, Reader, Value, reader_for

Kinds = Mapping[str, Kind]
Values = Mapping[str, Value]

# How much of a caller's text a message repeats.
QUOTED_CHARACTERS = 60


class FeatureError(ValueError):
    def __init__(self, code: Literal["unknown_feature", "invalid_feature"], message: str) -> None:
        super().__init__(message)
        self.code = code


class Note(NamedTuple):
    """A value that was served all the same."""

    round: int
    trouble: Literal["missing", "unseen"]  # absent or null; a category outside the declared list
    label: str  # "context.age", "arm.price"


class Encoded(NamedTuple):
    features: Floats  # (n, K, width) padded to the widest round, or (n, 1, width) when no arm features are declared
    notes: list[Note]


class Encoder:
    def __init__(
        self, context: Kinds, arm: Kinds, *, listed_arms: bool, earlier: Sequence[tuple[Kinds, Kinds]] = ()
    ) -> None:
        """`earlier` has the steps in which this declaration grew, oldest first."""
        self._context, self._arm = _Side("context"), _Side("arm")
        self._width = 1
        self.layouts: list[Layout] = []  # one for each declaration
        for declaration in (*earlier, (context, arm)):
            for side, kinds in zip((self._context, self._arm), declaration, strict=True):
                self._width = side.grow(kinds, self._width)
            self.layouts.append(Layout((*self._context.groups(), *self._arm.groups()), crossed=not listed_arms))
        self.layout = self.layouts[-1]

    @cached_property
    def names(self) -> list[str]:
        """One for each plain column, such as "intercept", "context.country=DE" or "context.age*arm.price"."""
        names = {0: ""} | self._context.names() | self._arm.names()
        if not self.layout.crossed:
            return [names[column] or "intercept" for column in self.layout.plain_columns]
        pairs = ((names[first], names[second]) for first in self.layout.context for second in self.layout.arm)
        return ["*".join(filter(None, pair)) or "intercept" for pair in pairs]

    def encode_contexts(self, contexts: Sequence[Values | None]) -> Encoded:
        """(n, 1, width) with zeros for the arm."""
        rows = np.zeros((len(contexts), self._width))
        rows[:, 0] = 1
        notes = self._context.write([contexts], rows)
        return Encoded(rows[:, None], notes)

    def encode_arms(self, arms: Compact) -> Encoded:
        """(1, K, width) with zeros for the context. A note has its arm's place for a round."""
        rows = np.zeros((len(arms), self._width))
        rows[:, 0] = 1
        return Encoded(rows[None], self._arm.write([arms], rows))

    def context_reader(self, name: str, field: str) -> Reader:
        """`field` is where a caller gave this name."""
        if name not in self._context.readers:
            raise FeatureError("unknown_feature", f"{field} is not a declared feature; {self._context.advice(name)}")
        return self._context.readers[name]

    def encode(self, contexts: Sequence[Values | None], arms: Sequence[Compact]) -> Encoded:
        """Rounds, each a context and its arms' values. An error's arm is counted from the first round's first."""
        shared, notes = self.encode_contexts(contexts)
        if not self._arm.readers:
            self._arm.check_names(arms)
            return Encoded(shared, notes)

        widths = np.fromiter(map(len, arms), np.intp, len(arms))
        rows = shared[:, 0].repeat(widths, axis=0)
        if troubles := self._arm.write(arms, rows):
            rounds = np.arange(len(arms)).repeat(widths).tolist()
            notes += dict.fromkeys(note._replace(round=rounds[note.round]) for note in troubles)
        widest = int(widths.max())
        if len(rows) == len(arms) * widest:
            return Encoded(rows.reshape(len(arms), widest, self._width), notes)
        padded = shared.repeat(widest, axis=1)
        padded[np.arange(widest) < widths[:, None]] = rows
        return Encoded(padded, notes)


class _Side:
    """The features of the context, or of an arm."""

    def __init__(self, side: Side) -> None:
        self._side = side
        self.readers: dict[str, Reader] = {}
        self._missing_column = 0

    def grow(self, kinds: Kinds, width: int) -> int:
        """Give columns, from `width` on, to what has none yet. Gives the new width."""
        for name, kind in sorted(kinds.items()):
            width += self.readers.setdefault(name, reader_for(kind)).grow(kind, width)
        if not self._missing_column and any(reader.kind in ("number", "vector") for reader in self.readers.values()):
            self._missing_column, width = width, width + 1
        return width

    def groups(self) -> list[Group]:
        side = self._side
        groups = [Group(f"{side}.{name}", side, each.kind, tuple(each.columns)) for name, each in self.readers.items()]
        return groups + [Group(f"missing({side})", side, "missing", (self._missing_column,))] * bool(
            self._missing_column
        )

    def names(self) -> dict[int, str]:
        names = {
            column: f"{self._side}.{_unambiguous(name)}{sign}{_unambiguous(text) if sign else text}"
            for name, reader in self.readers.items()
            for column, (sign, text) in zip(reader.columns, reader.suffixes(), strict=True)
        }
        return names | ({self._missing_column: f"missing({self._side})"} if self._missing_column else {})

    def write(self, given: Sequence[Compact], rows: Floats) -> list[Note]:
        self.check_names(given)
        notes = []
        for name, reader in self.readers.items():
            values, label = compact.column(given, name), f"{self._side}.{name}"
            try:
                notes += [Note(row, "unseen", label) for row in dict.fromkeys(reader.write(values, rows))]
            except BadValueError as error:
                shown = _shortened(json.dumps(values[error.row], default=repr))
                message = f"{self._field(error.row, name)} is {shown}; it must be {error}"
                raise FeatureError("invalid_feature", message) from None
            absent = [row for row, value in enumerate(values) if value is None] if None in values else []
            notes += [Note(row, "missing", label) for row in absent]
            if absent and reader.kind in ("number", "vector"):
                rows[absent, self._missing_column] += 1
        return notes

    def check_names(self, given: Sequence[Compact]) -> None:
        if compact.names(given) <= self.readers.keys():
            return
        for row, values in enumerate(chain.from_iterable(given)):
            if unknown := [name for name in values or () if name not in self.readers]:
                name = _shortened(unknown[0])
                message = f"{self._field(row, name)} is not a declared feature; {self.advice(name)}"
                raise FeatureError("unknown_feature", message)

    def advice(self, unknown: str) -> str:
        folded = {name.casefold(): name for name in self.readers}
        if close := get_close_matches(unknown.casefold(), folded, n=1):
            return f"did you mean {folded[close[0]]!r}?"
        return f"the campaign's {self._side} features are: {_shortened(', '.join(self.readers)) or 'none'}"

    def _field(self, row: int, name: str) -> str:
        return f"context.{name}" if self._side == "context" else f"arms[{row}].features.{name}"


def _unambiguous(text: str) -> str:
    """Quoted if it holds a character that column names use for their own structure."""
    return json.dumps(text, ensure_ascii=False) if re.search(r'[=*#"]', text) else text


def _shortened(text: str) -> str:
    return text if len(text) <= QUOTED_CHARACTERS else text[:QUOTED_CHARACTERS] + "…"
