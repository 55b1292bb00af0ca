"""Weighted sums over updates: a lasting memory, one for each of a few eras, and the totals of the latest plays.

An era holds the plays since its start, and fades slowly. A row's weight in each memory is a function of its serial
alone, so a correction takes back just what is left of it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats, Indices, State
from haversack.model.blocks import groups, padded
from haversack.model.linear import tuning
from haversack.model.linear.columns import Terms
from haversack.model.updates import CONSUMPTION, PLAYED, REWARD, Updates

# Memories fade as those of a campaign this many plays older, so that none is shorter than a few plays.
HEAD_START = 100


class Moments(NamedTuple):
    """One kind of sum, for c columns of the outcome.

    The second axis of the first three has the p columns of the lasting memory, then the moving ones of each era, and
    last the constant one of the latest plays.
    """

    gram: Floats  # (blocks, ·, p) Σ z zᵀ
    anchors: Floats  # (blocks, ·, c) Σ z anchor
    outcomes: Floats  # (blocks, ·, c) Σ z outcome
    totals: Floats  # (blocks, 4, c) lasting Σ of anchor², anchor · outcome, anchor · |outcome|, outcome²

    @property
    def counts(self) -> Floats:
        return self.gram[:, 0, 0]


def era_rows(terms: Terms, era: int) -> slice:
    first = terms.size + era * len(terms.moving)
    return slice(first, first + len(terms.moving))


def latest(plays: float) -> float:
    """About how many of these plays count as the latest."""
    return float(tuning.LATEST * (plays + HEAD_START) ** 0.5)


def fading(serials: Floats, now: float) -> tuple[Floats, Floats]:
    """What is left of these plays in an era, and among the latest."""
    ages = np.minimum((serials + HEAD_START) / (now + HEAD_START), 1)
    return ages**tuning.ERA_FADING, np.exp((np.sqrt(ages) - 1) * 2 * (now + HEAD_START) / latest(now))


class Memory:
    def __init__(self, terms: Terms, blocks: int, outcomes: int) -> None:
        self._terms, self._size, self._moving = terms, terms.size, terms.moving
        self.sums = np.zeros((3, blocks, era_rows(terms, tuning.ERAS).start + 1, terms.size + 2 * outcomes))
        self.totals = np.zeros((3, blocks, 4, outcomes))
        self.magnitudes = np.zeros((blocks, terms.size))  # Σ |z| over all plays
        self.now = 0  # the serial that the memories have faded to
        self.starts = np.zeros(tuning.ERAS + 1)  # the last serial that is not in each era, and not among the latest

    def moments(self, kind: int, part: slice) -> Moments:
        sums, size, outcomes = self.sums[kind], self._size, self.totals.shape[3]
        anchors, values = sums[..., size : size + outcomes], sums[..., size + outcomes :]
        return Moments(sums[..., :size], anchors[..., part], values[..., part], self.totals[kind, ..., part])

    def grow(self, blocks: int) -> None:
        self.sums, self.totals = padded(self.sums, blocks, 1), padded(self.totals, blocks, 1)
        self.magnitudes = padded(self.magnitudes, blocks)

    def forget(self, blocks: Indices) -> None:
        self.sums[:, blocks], self.totals[:, blocks], self.magnitudes[blocks] = 0, 0, 0

    def fade(self, now: int) -> None:
        if now != self.now:
            in_eras, in_latest = fading(np.array([self.now]), now)
            self.sums[:, :, self._size : -1] *= in_eras
            self.sums[:, :, -1] *= in_latest
            self.now = now

    def begin_era(self, era: int) -> None:
        self.sums[:, :, era_rows(self._terms, era)], self.starts[era] = 0, self.now

    def spread(self, columns: Floats, serials: Floats) -> tuple[Floats, Indices]:
        """Rows as each memory weighs them now, side by side; and for each row of the sums, its column there.

        Eras that hold the same of these rows, as they mostly do, share their columns.
        """
        (in_eras, in_latest), within = fading(serials[:, None], self.now), serials[:, None] > self.starts
        moving, counts = columns if len(self._moving) == self._size else columns[:, self._moving], within.sum(axis=0)
        eras = {count: era for era, count in enumerate(counts[:-1].tolist())}
        parts = [in_eras * within[:, era, None] * moving for era in eras.values()]
        side_by_side = np.concatenate([columns, *parts, in_latest * within[:, -1:]], axis=1)
        return side_by_side, _places(self._size, len(self._moving), tuple(map(list(eras).index, counts[:-1].tolist())))

    def add(self, updates: Updates, columns: Floats) -> None:
        left, at = self.spread(columns, updates.serials)
        right = np.concatenate([columns, updates.anchors, updates.outcomes], axis=1)
        totals, weights = totals_of(updates.anchors, updates.outcomes), updates.weights
        np.add.at(self.totals.swapaxes(0, 1), updates.blocks, weights[:, :, None, None] * totals[:, None])
        # The two parts of an outcome mostly come together, and then one product serves both.
        together = (weights[:, REWARD] == weights[:, CONSUMPTION]).all()
        for first, last in (
            ((PLAYED, PLAYED), (REWARD, CONSUMPTION)) if together else zip(range(3), range(3), strict=True)
        ):
            rows = weights[:, first].nonzero()[0]
            chosen = slice(None) if len(rows) == updates.rows else rows  # which spares copies
            weighted, others = left[chosen], right[chosen] * weights[chosen, first, None]
            for block, places in groups(updates.blocks[chosen]):
                self.sums[first : last + 1, block] += (weighted[places].T @ others[places])[at]
                if first == PLAYED:
                    self.magnitudes[block] += weights[rows[places], first] @ np.abs(columns[rows[places]])

    def add_outcomes(self, updates: Updates, columns: Floats) -> None:
        """Add the outcomes of rows that were added with 0 in their place."""
        outcomes, totals = outcome_sums(self, updates, columns)
        self.sums[REWARD:, ..., -outcomes.shape[2] :] += outcomes
        self.totals[REWARD:] += totals

    def translated(self, terms: Terms, matrix: Floats) -> "Memory":
        """In other columns, which are these times the matrix."""
        size, (blocks, _, outcomes) = self._size, self.totals.shape[1:]
        memory = Memory(terms, blocks, outcomes)
        memory.totals, memory.now, memory.starts = self.totals, self.now, self.starts.copy()
        right = np.concatenate([self.sums[..., :size] @ matrix, self.sums[..., size:]], axis=3)
        memory.sums[:, :, : terms.size] = matrix.T @ right[:, :, :size]
        memory.sums[:, :, -1] = right[:, :, -1]
        # The eras begin again if they lack a column that the new ones are made of.
        if np.delete(matrix[:, terms.moving], self._moving, axis=0).any():
            memory.starts[:-1] = self.now
        else:
            eras = right[:, :, size:-1].reshape(3, blocks, tuning.ERAS, len(self._moving), -1)
            moved = matrix[np.ix_(self._moving, terms.moving)].T @ eras
            memory.sums[:, :, terms.size : -1] = moved.reshape(3, blocks, -1, right.shape[3])
        # A column that is a mere copy keeps its magnitude. Any other is taken to be present in every play.
        squares = memory.sums[PLAYED].diagonal(axis1=1, axis2=2)[:, : terms.size].clip(0)
        copied = np.count_nonzero(matrix, axis=0) == 1
        memory.magnitudes = np.where(copied, self.magnitudes @ np.abs(matrix), np.sqrt(squares * squares[:, :1]))
        return memory

    def state(self) -> State:
        kinds = REWARD + 1 if np.array_equal(self.sums[REWARD], self.sums[CONSUMPTION]) else 3
        arrays = {"sums": self.sums[:kinds].copy(), "totals": self.totals.copy(), "magnitudes": self.magnitudes.copy()}
        return arrays | {"now": self.now, "starts": self.starts.copy()}

    def restore(self, state: State) -> None:
        self.sums = state["sums"][[PLAYED, REWARD, -1]]
        self.totals, self.magnitudes = np.array(state["totals"]), np.array(state["magnitudes"])
        self.now, self.starts = state["now"], np.array(state["starts"])


@lru_cache(maxsize=64)
def _places(size: int, moving: int, parts: tuple[int, ...]) -> Indices:
    """`parts` tells which of the distinct eras each one is."""
    eras = size + moving * np.array(parts)[:, None] + np.arange(moving)
    return np.concatenate([np.arange(size), eras.ravel(), [-1]])


def totals_of(anchors: Floats, outcomes: Floats) -> Floats:
    """(n, 4, C) each row's share of `Moments.totals`."""
    products = anchors * outcomes
    return np.array([anchors * anchors, products, np.abs(products), outcomes * outcomes]).swapaxes(0, 1)


def outcome_sums(memory: Memory, updates: Updates, columns: Floats) -> tuple[Floats, Floats]:
    """What the outcomes of a few rows add to `Moments.outcomes` and to `Moments.totals`."""
    weights, (left, at) = updates.outcome_weights, memory.spread(columns, updates.serials)
    outcomes = np.zeros((*memory.sums.shape[1:3], weights.shape[1]))
    totals = np.zeros(memory.totals.shape[1:])
    np.add.at(outcomes, updates.blocks, left[:, at, None] * (weights * updates.outcomes)[:, None])
    np.add.at(totals, updates.blocks, weights[:, None] * totals_of(updates.anchors, updates.outcomes))
    totals[:, 0] = 0
    return outcomes, totals
