"""What the columns of a row mean, for a campaign with named features.

A row holds the caller's values as they came: a constant 1, then the context's columns, then the arm's. A missing
number is NaN. Features declared later add columns at the end, so an older row is a newer one cut short.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from haversack.arrays import Floats, Indices

Side = Literal["context", "arm"]


class Group(NamedTuple):
    """The columns of one declared feature, or the one that counts a side's missing numbers."""

    label: str  # "context.age"
    side: Side
    kind: Literal["number", "vector", "category", "id", "missing"]
    columns: tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    groups: tuple[Group, ...]
    crossed: bool  # arms share weights, so each column of the context is multiplied by each of the arm's

    @cached_property
    def width(self) -> int:
        return 1 + sum(len(group.columns) for group in self.groups)

    @cached_property
    def context(self) -> Indices:
        """The constant, then the context's columns, but for ids."""
        return self._of("context")

    @cached_property
    def arm(self) -> Indices:
        """The constant, then the arm's columns, but for ids."""
        return self._of("arm")

    @cached_property
    def arm_columns(self) -> list[int]:
        """All that an arm's own features fill."""
        return sorted(column for group in self.groups if group.side == "arm" for column in group.columns)

    @cached_property
    def plain_columns(self) -> Indices:
        """All but the ids', which hold hashes and are no quantities."""
        return np.union1d(self.context, self.arm)

    def only(self, groups: Iterable[Group]) -> tuple["Layout", Indices]:
        """The layout of rows that have only these features, and the columns that such rows are taken from."""
        kept = list(groups)
        columns = sorted([0, *(column for group in kept for column in group.columns)])
        places = {column: place for place, column in enumerate(columns)}
        moved = (group._replace(columns=tuple(map(places.__getitem__, group.columns))) for group in kept)
        return Layout(tuple(moved), self.crossed), np.array(columns)

    @property
    def dimension(self) -> int:
        """Of the plain rows."""
        return len(self.context) * len(self.arm) if self.crossed else len(self.plain_columns)

    def plain(self, rows: Floats) -> Floats:
        """The rows of the plain linear model that the API shows and the paper's policy fits, along the last axis."""
        rows = np.where(np.isnan(rows), 0.0, rows)
        if not self.crossed:
            return rows if self.dimension == self.width else rows[..., self.plain_columns]
        products = rows[..., self.context, None] * rows[..., None, self.arm]
        return products.reshape(*rows.shape[:-1], self.dimension)

    def from_plain(self, plain: Floats) -> Floats:
        """The rows that these plain rows came from, with 0 for a missing number."""
        if not self.crossed:
            return plain
        rows = np.empty((*plain.shape[:-1], self.width))
        rows[..., self.context], rows[..., self.arm] = plain[..., :: len(self.arm)], plain[..., : len(self.arm)]
        return rows

    def widened(self, rows: Floats) -> Floats:
        """Rows from before features were added, with those missing."""
        if (known := rows.shape[-1]) == self.width:
            return rows
        wide = np.zeros((*rows.shape[:-1], self.width))
        for group in self.groups:
            wide[..., group.columns] = np.nan if group.kind in ("number", "vector") else 0
        wide[..., :known] = rows
        return wide

    def places_in(self, later: "Layout") -> Indices:
        """Where each plain column stands among those of a later layout."""
        if not self.crossed:
            return np.arange(self.dimension)
        return (np.arange(len(self.context))[:, None] * len(later.arm) + np.arange(len(self.arm))).ravel()

    def _of(self, side: Side) -> Indices:
        groups = (group for group in self.groups if group.side == side and group.kind != "id")
        return np.array([0, *sorted(column for group in groups for column in group.columns)])
