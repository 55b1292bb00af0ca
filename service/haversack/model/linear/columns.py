"""The model's own columns, made from raw rows.

A row's terms are a constant, its values held within their fences and centred, and a few waves for each named number:
cosines of its rank, which let its effect bend or step whatever its scale. The columns are those terms, or, where arms
share weights, each term of the context times each of the arm's.
"""

from functools import cached_property

import numpy as np

from haversack.arrays import Floats, Indices, Mask
from haversack.compiled import Dense2, Floats2, Indices1, Out2, compiled
from haversack.features.layout import Layout
from haversack.model.inputs.ranges import KNOTS, Ranges
from haversack.model.linear import tuning

# Waves are added only as far as the columns stay this few, and the cells of all blocks' Gram matrices.
MOST_COLUMNS = 256
MOST_CELLS = 2**19
# The cells of an era's memory, for one block and for all. A larger model follows change in only some of its columns.
ERA_BLOCK_CELLS = 2**15
ERA_CELLS = 2**17


class Terms:
    """Which terms and columns there are, and the groups that share a prior. This depends on no data."""

    def __init__(self, layout: Layout | None, width: int, blocks: int) -> None:
        self.layout, self.width, self.blocks = layout, width, blocks
        self.crossed = bool(layout and layout.crossed)
        self.first = 0 if layout else 1  # the place of the raw columns, which have a constant only with a layout
        self.measures: Mask = np.full(width, layout is None)
        features = layout.groups if layout else ()
        for feature in features:
            self.measures[list(feature.columns)] = feature.kind in ("number", "vector")
        self.numbers: Indices = np.array(sorted(f.columns[0] for f in features if f.kind == "number"), np.intp)
        counters = {feature.side: feature.columns[0] for feature in features if feature.kind == "missing"}
        # For each number, the column that counts it when it is missing.
        self.missing = {feature.columns[0]: counters[feature.side] for feature in features if feature.kind == "number"}
        self.waves = next((waves for waves in range(tuning.WAVES, 0, -1) if self._affords(waves)), 0)
        self.context, self.arm = self._sides(self.waves)

        # A number has three groups: its value, its first wave, which only rises or falls, and the others.
        groups, of_arm = np.minimum(np.arange(self.first + width), 1), np.zeros(self.first + width, bool)
        for number, feature in enumerate(sorted(features, key=lambda feature: feature.columns[0]), 1):
            groups[list(feature.columns)] = number
            of_arm[list(feature.columns)] = feature.side == "arm" and feature.kind != "missing"
        order = np.tile(np.arange(self.waves), len(self.numbers))
        bends = groups.max() + 1 + 2 * np.arange(len(self.numbers)).repeat(self.waves) + (order > 0)
        groups, of_arm = np.append(groups, bends), np.append(of_arm, order < 0)
        self.shape: Floats = self.cross(np.append(np.ones(self.first + width), 1 / np.maximum(order, 1) ** 2))
        tells_arms, bent = (
            groups == self.first,
            self.cross((np.arange(len(groups)) < self.first + width).astype(float)) == 0,
        )
        if self.crossed:
            groups = (groups[self.context, None] * (groups.max() + 1) + groups[self.arm]).ravel()
            tells_arms = np.append(of_arm[self.arm], np.zeros(len(groups) - len(self.arm), bool))
        self.groups: Indices = np.unique(groups, return_inverse=True)[1]
        self.tells_arms: Mask = (
            np.bincount(self.groups, tells_arms) > 0
        )  # the groups that tell arms apart in any context
        self.bent: Mask = np.bincount(self.groups, bent) > 0  # those with waves
        self.size = len(groups)

        most = max(min(ERA_BLOCK_CELLS, ERA_CELLS // blocks) // self.size, 1)
        urgency = np.where(tells_arms, 0, np.bincount(self.groups)[self.groups])
        self.moving: Indices = np.append(0, 1 + np.sort(urgency[1:].argsort(kind="stable")[: most - 1]))

    def cross(self, terms: Floats) -> Floats:
        """Columns from terms, along the last axis."""
        if not self.crossed:
            return terms
        products = terms[..., self.context, None] * terms[..., None, self.arm]
        return products.reshape(*terms.shape[:-1], len(self.context) * len(self.arm))

    @property
    def plain_places(self) -> Indices:
        """Where the plain model's columns stand among these."""
        raw = np.arange(self.waves_of(len(self.numbers)).start) < self.first + self.width
        return np.flatnonzero(self.cross(raw.astype(float)))[self.first :]

    def waves_of(self, number: int) -> slice:
        first = self.first + self.width + number * self.waves
        return slice(first, first + self.waves)

    def _sides(self, waves: int) -> tuple[Indices, Indices]:
        source = np.append(np.arange(self.first + self.width), self.numbers.repeat(waves))
        if not (self.layout and self.crossed):
            return np.arange(len(source)), np.zeros(1, np.intp)
        return np.flatnonzero(np.isin(source, self.layout.context)), np.flatnonzero(np.isin(source, self.layout.arm))

    def _affords(self, waves: int) -> bool:
        context, arm = self._sides(waves)
        size, plain = len(context) * len(arm), self.layout.dimension if self.layout else 0
        return size <= 1.05 * plain or (size <= MOST_COLUMNS and self.blocks * size**2 <= MOST_CELLS)


class Columns:
    """Terms with the ranges of their values. It never changes."""

    def __init__(self, terms: Terms, ranges: Ranges) -> None:
        self.terms, self.ranges = terms, ranges
        self._measured, self._count = bool(terms.measures.any()), terms.waves_of(len(terms.numbers)).start
        self._placeholders = [
            (column, terms.missing[column]) for column in np.flatnonzero(~np.isnan(ranges.placeholder)).tolist()
        ]
        self._bounds = np.array([ranges.low, ranges.high, ranges.centre])
        self._knots = ranges.knots[terms.numbers]
        self._heights = np.cos(np.pi * np.linspace(0, 1, KNOTS)[:, None] * np.arange(1, terms.waves + 1))

    def encode(self, rows: Floats) -> Floats:
        """(n, terms) from (n, m) raw rows. What is missing is 0, which is ordinary."""
        if not self._measured:
            return rows
        rows = np.ascontiguousarray(self._without_placeholders(rows) if self._placeholders else rows, float)
        terms, result = self.terms, np.empty((len(rows), self._count))
        _terms(rows, terms.first, self._bounds, terms.numbers, self._knots, self._heights, result)
        return result

    def wildness(self, rows: Floats) -> Floats:
        """(n, m) how many times further out than its fence each value is; 1 for those within."""
        middle, reach = self._fences
        result: Floats = np.fmax(np.abs(self._without_placeholders(rows) - middle) / reach, 1)
        return result

    def into(self, later: "Columns") -> Floats:
        """(p, later p) the linear map that best turns these columns into the later ones."""
        old, new = self.terms, later.terms
        raw = old.first + old.width
        matrix = np.zeros((old.waves_of(len(old.numbers)).start, new.waves_of(len(new.numbers)).start))
        matrix[:raw, :raw] = np.eye(raw)
        matrix[0, old.first : raw] += np.nan_to_num(self.ranges.centre - later.ranges.centre[: old.width])
        for number, column in enumerate(old.numbers):
            # The knots stand for the values that were seen.
            points = self.ranges.knots[column] if self._bends(column) else later.ranges.knots[column]
            if new.waves and later._bends(column) and not np.isnan(self.ranges.centre[column]):
                rows = np.zeros((2 * KNOTS - 1, new.width))
                rows[:, 0], rows[:, column] = 1, np.interp(np.arange(len(rows)) / 2, np.arange(KNOTS), points)
                sources = np.r_[0, column, old.waves_of(number)]
                known = self.encode(rows[:, : old.width])[:, sources]
                scales = np.maximum(np.abs(known).max(axis=0), 1e-200)
                fit = np.linalg.lstsq(known / scales, later.encode(rows)[:, new.waves_of(number)], rcond=1e-3)[0]
                matrix[sources, new.waves_of(number)] = fit / scales[:, None]
        if not old.crossed:
            return matrix
        return np.kron(matrix[np.ix_(old.context, new.context)], matrix[np.ix_(old.arm, new.arm)]).astype(float)

    def from_plain(self) -> Floats:
        """(plain columns, p) the same from those of the plain model, with a constant first if they have none."""
        terms = self.terms
        bare = Terms(terms.layout, terms.width, terms.blocks)
        bare.waves = 0
        bare.context, bare.arm = bare._sides(0)
        return Columns(bare, Ranges.unknown(np.zeros(terms.width, bool))).into(self)

    @cached_property
    def _fences(self) -> tuple[Floats, Floats]:
        fenced = np.isfinite(self.ranges.high)
        low, high = np.where(fenced, self.ranges.low, 0), np.where(fenced, self.ranges.high, 0)
        return (low + high) / 2, np.where(high > low, (high - low) / 2, np.inf)

    def _without_placeholders(self, rows: Floats) -> Floats:
        rows = rows.copy() if self._placeholders else rows
        for column, missing in self._placeholders:
            if (unknown := rows[:, column] == self.ranges.placeholder[column]).any():
                rows[unknown, column] = np.nan
                rows[unknown, missing] += 1
        return rows

    def _bends(self, column: int) -> bool:
        return not np.isnan(self.ranges.knots[column, 0])


@compiled
def _terms(
    rows: Dense2, first: int, bounds: Dense2, numbers: Indices1, knots: Floats2, heights: Dense2, terms: Out2
) -> None:
    """`bounds` has the low fences, the high ones and the centres. `heights` has each wave's at each knot."""
    width, waves = rows.shape[1], heights.shape[1]
    for row in range(len(rows)):
        if first:
            terms[row, 0] = 1
        for column in range(width):
            value, low, high = rows[row, column], bounds[0, column], bounds[1, column]
            value = (low if value < low else high if value > high else value) - bounds[2, column]
            terms[row, first + column] = value if value == value else 0
        for number in range(len(numbers)):
            value, knot = rows[row, numbers[number]], 0
            while knot < knots.shape[1] - 2 and value > knots[number, knot + 1]:
                knot += 1
            share = (value - knots[number, knot]) / max(knots[number, knot + 1] - knots[number, knot], 1e-200)
            share = 0 if share < 0 else 1 if share > 1 else share
            for wave in range(waves):
                height = heights[knot, wave] + share * (heights[knot + 1, wave] - heights[knot, wave])
                terms[row, first + width + number * waves + wave] = height if height == height else 0
