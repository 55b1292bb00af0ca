"""Ids, and rates that multiply: an online log-linear model with a weight and a certainty for each value.

It has a weight for each id and category, for each pair of a context's and an arm's, and for each number of a vector
that is too long for the linear model. All else reaches it through the linear model's estimate, as one more term. So
a value that was never seen is expected to be what its other features say.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haversack.arrays import Floats, Indices, State
from haversack.features.layout import Layout
from haversack.model.blocks import padded
from haversack.model.learned import table
from haversack.model.learned.blend import Blend
from haversack.model.learned.examples import Examples, Scale, recency

# The table doubles while it is over half full, up to this many slots of 16 bytes.
MOST_SLOTS = 2**21
# Prior variances of the logarithm of a rate: for an id, a category and a pair. Each feature then learns its own.
PRIORS = (0.15, 0.4, 0.04)
# Past about this many examples, each counts by the root of its place among them, so that values no longer seen fade.
FADING_EXAMPLES = 100_000
# An id's weight rests on at most this many times the root of all the successes so far, so that it can follow change.
ID_MEMORY = 4.0
# Weights are taken to be independent, so each takes too large a step. Counting evidence this many times shortens them.
DAMPING = 3.0
# Doubt counts for this share: most ids are rare, so what is learnt of one is seldom used.
DOUBT = 0.4


class SparseAdvisor(NamedTuple):
    """The table is shared with the fold, so a planning thread may see later weights. One plan serves all workers."""

    model: "Sparse"
    scale: Scale
    weight: float

    def improve(self, features: Floats, blocks: Indices, guesses: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """(n, K) estimates and their variances, from those of the linear model."""
        estimates, own = self.model.predict(features, blocks, guesses, self.scale)
        return guesses + self.weight * (estimates - guesses), variances + self.weight * (DOUBT * own - variances)


class Sparse:
    def __init__(self) -> None:
        self._table: tuple[Indices, NDArray[np.float32]] = np.zeros(256, np.intp), np.zeros((256, 2), np.float32)
        self._groups: Floats = np.zeros((3, 0, 0))  # see `table.learn`
        self._arm_tokens = np.zeros(0, np.intp)  # a listed arm's; a new one forgets what was learnt under the old
        self._vector_sums = np.zeros((3, 0))  # for each column: its values, their sum, and that of their squares
        self._unit = 1.0  # sums are stored times this, which grows, and so fades them all without touching any
        self._blend = Blend.empty(1)
        self.plan, self._vectors = np.zeros((0, 4), np.intp), list[slice]()

    def follow(self, layout: Layout, linear_columns: Indices, blocks: int) -> None:
        plan, self._vectors, features = [], [], [table.FIRST_FEATURE] * 2
        for group in sorted(layout.groups, key=lambda group: group.columns[0]):
            side, first = int(group.side == "arm"), group.columns[0]
            if group.kind == "id":
                plan.append((first, side, features[side], table.ID))
            elif group.kind == "category":
                plan += [(column, side, features[side], table.CATEGORY) for column in group.columns]
            elif first not in linear_columns:
                plan += [(column, side, features[side], table.VECTOR) for column in group.columns]
                self._vectors.append(slice(first, first + len(group.columns)))
            features[side] += 1
        self.plan = np.array(sorted(plan, key=lambda line: line[3]), np.intp).reshape(-1, 4)
        # Where only this model sees some feature, it is trusted until the linear one proves better; else the reverse.
        self._blend = self._blend._replace(start=np.array([len(linear_columns) < layout.width], float))
        # Without numbers, the linear estimate has nothing to add but its noise.
        self._has_numbers = any(
            g.kind in ("number", "vector") and g.columns[0] in linear_columns for g in layout.groups
        )
        self._is_id = np.zeros(features)
        for _, side, feature, _ in self.plan[self.plan[:, 3] == table.ID]:
            (self._is_id.T if side else self._is_id)[feature] = 1

        groups, (_, rows, columns) = np.zeros((3, *features)), self._groups.shape
        groups[0], groups[1] = PRIORS[2], 1
        singles = np.where(self._is_id, *PRIORS[:2])
        groups[0, table.CONSTANT], groups[0, :, table.CONSTANT] = singles[table.CONSTANT], singles[:, table.CONSTANT]
        groups[:, :rows, :columns] = self._groups
        self._groups, self._vector_sums = groups, padded(self._vector_sums, layout.width, 1)
        added = self._arm_tokens.max(initial=0) + 1 + np.arange(blocks - len(self._arm_tokens))
        self._arm_tokens = np.append(self._arm_tokens, added * (not layout.crossed))

    def forget(self, blocks: Indices) -> None:
        if self._arm_tokens.any():
            self._arm_tokens[blocks] = self._arm_tokens.max() + 1 + np.arange(len(blocks))

    @property
    def directions(self) -> float:
        """How many weights matter: each counts by its prior variance, beside the largest."""
        priors, _, counts = self._groups
        return max(float((priors * counts).sum() / priors.max(where=counts > 0, initial=1e-9)), 1.0)

    def predict(self, features: Floats, blocks: Indices, guesses: Floats, scale: Scale) -> tuple[Floats, Floats]:
        logarithms, variances = self._logarithms(self._scaled(features), blocks, self._relative(guesses, scale))
        rates = scale.size * np.exp(logarithms.clip(-8, 8))
        return rates + (scale.mean - scale.size), np.square(rates) * variances

    def advisor(self, scale: Scale) -> SparseAdvisor | None:
        if not len(self.plan) or scale.size <= 0:
            return None
        weight = min(max(float(self._blend.weights(scale.least_noise)[0]), 0.0), 1.0)
        return SparseAdvisor(self, scale, weight) if weight else None

    def learn(self, examples: Examples, scale: Scale, seen: int, aging: float) -> Floats:
        """Gives what was expected of each example before. `seen` counts these too."""
        if not len(self.plan) or scale.size <= 0:
            return examples.guesses
        rows, blocks, guesses = examples.features, examples.blocks, examples.guesses
        advice = self.predict(rows[:, None], blocks[:, None], guesses[:, None], scale)[0] - guesses[:, None]
        advisor, self._blend = self.advisor(scale), self._blend.judged(advice, examples, aging)
        # Old sums fade slowly as examples come, and quickly while their advice fails: then the world has changed.
        failure = max(self._blend.start[0] - (advisor.weight if advisor else 0.0), 0.0)
        self._unit *= ((FADING_EXAMPLES + seen) / (FADING_EXAMPLES + aging * seen)) ** 0.5
        self._unit /= recency(max(aging, 0.5)) ** (2 * failure)
        if self._unit > 1e9:  # long before float32 would overflow
            self._table[1][:], self._unit = self._table[1] / self._unit, 1.0
        for vector in self._vectors:
            given = np.nan_to_num(rows[:, vector])
            self._vector_sums[:, vector] += [
                part.sum(axis=0) for part in (np.isfinite(rows[:, vector]), given, given**2)
            ]

        # In these units the outcome is like a count, whose variance is its mean. The shift allows any sign.
        worth = scale.size / scale.least_noise
        counts = worth * scale.size * examples.counts
        totals = worth * (examples.totals + (scale.size - scale.mean) * examples.counts)
        waiting = [self._scaled(rows), self._arm_tokens[blocks], self._relative(guesses, scale), counts, totals]
        most = np.where(self._is_id, ID_MEMORY * np.sqrt(seen * worth * scale.size) + 100, np.inf)
        while True:
            size = len(self._table[0])
            room = size // 2 - int(self._groups[2].sum()) if size < MOST_SLOTS else 2**62
            done = table.learn(*waiting, self.plan, *self._table, self._groups, self._unit, DAMPING, most, room)  # type: ignore[call-arg, arg-type]
            if done == len(waiting[0]):
                return guesses + advisor.weight * advice[:, 0] if advisor else guesses
            larger = np.zeros(2 * size, np.intp), np.zeros((2 * size, 2), np.float32)
            table.rehash(*self._table, *larger)
            self._table, waiting = larger, [part[done:] for part in waiting]

    def slopes(self, scale: Scale) -> Floats | None:
        """(blocks, width) the long vectors' weights as straight lines, with what those add to the constant first."""
        if not self._vectors or not (advisor := self.advisor(scale)):
            return None
        count, total, squares = self._vector_sums
        means, slopes = total / (count + 1), np.zeros((len(self._arm_tokens), len(count)))
        for vector in self._vectors:
            probes = np.vstack([np.zeros(len(count)), np.eye(len(count))[vector]])[:, None]
            blocks = np.broadcast_to(np.arange(len(slopes)), (len(probes), len(slopes)))
            logarithms = self._logarithms(probes, blocks, np.zeros(blocks.shape))[0]
            length = np.sqrt((squares / (count + 1) - means**2)[vector].sum()) + 1e-300
            slopes[:, vector] = (logarithms[1:] - logarithms[0]).T * advisor.weight * scale.size / length
        slopes[:, 0] = -slopes @ means
        return slopes

    @property
    def bytes(self) -> int:
        return self._groups.nbytes + sum(part.nbytes for part in self._table)

    def state(self) -> State:
        return {
            "keys": self._table[0],
            "cells": self._table[1],
            "unit": self._unit,
            "groups": self._groups,
            "arm_tokens": self._arm_tokens,
            "vector_sums": self._vector_sums,
            "blend": self._blend._asdict(),
        }

    def restore(self, state: State) -> None:
        self._table, self._unit, self._groups = (state["keys"], state["cells"]), state["unit"], state["groups"]
        self._arm_tokens, self._vector_sums = state["arm_tokens"], state["vector_sums"]
        self._blend = Blend(**state["blend"])

    def _logarithms(self, rows: Floats, blocks: Indices, guesses: Floats) -> Floats:
        result, priors = np.empty((2, *blocks.shape)), self._groups[0]
        table.predict(rows, self._arm_tokens[blocks], guesses, self.plan, *self._table, priors, self._unit, result)
        return result

    def _scaled(self, rows: Floats) -> Floats:
        """With each long vector centred and of length 1."""
        rows = rows.copy() if self._vectors else rows
        for vector in self._vectors:
            count, total, _ = self._vector_sums[:, vector]
            centred = np.nan_to_num(rows[..., vector] - total / (count + 1))
            rows[..., vector] = centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + 1e-300)
        return rows

    def _relative(self, guesses: Floats, scale: Scale) -> Floats:
        """The logarithms of the linear estimates over the usual. Those may go below 0, which no rate does."""
        return np.asarray(self._has_numbers * np.log((1 + (guesses - scale.mean) / scale.size).clip(0.2, 5)))
