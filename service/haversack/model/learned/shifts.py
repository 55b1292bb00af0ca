"""Listed arms whose recent outcomes are out of line with their estimates.

An idle arm is tried so seldom that its past would drown out a change for a long time. So each arm's recent errors are
weighed under two hypotheses: that they are noise, and that the arm has shifted. One telling try then earns it more.
"""

from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats, Indices
from haversack.model.learned.examples import Examples, Scale, recency

# The odds that an arm has lately shifted, by about the size of a usual outcome. Less probable shifts are ignored.
PRIOR_ODDS = 0.05
LEAST_CHANCE = 0.1


class ShiftAdvisor(NamedTuple):
    offsets: Floats  # (blocks,)
    variances: Floats  # (blocks,)

    def improve(self, features: Floats, blocks: Indices, guesses: Floats, variances: Floats) -> tuple[Floats, Floats]:
        return guesses + self.offsets[blocks], variances + self.variances[blocks]


class Shifts(NamedTuple):
    counts: Floats  # (blocks,) recent plays
    errors: Floats  # (blocks,) the sum of their errors

    def after(self, examples: Examples, aging: float) -> "Shifts":
        counts, errors = (
            recency(aging) * sums + np.bincount(examples.blocks, parts, len(sums))
            for sums, parts in ((self.counts, examples.counts), (self.errors, examples.residuals))
        )
        return Shifts(counts, errors)

    def advisor(self, scale: Scale, noises: Floats) -> ShiftAdvisor | None:
        """`noises` has each arm's variance. What moves all arms alike is left to the linear model."""
        if len(self.counts) < 2 or scale.size <= 0:
            return None
        counts, noises = np.maximum(self.counts, 0), noises + 1e-4 * scale.size**2
        errors = self.errors - counts * self.errors.sum() / (counts.sum() + 1)
        weights = counts + noises / scale.size**2
        means, doubts = errors / weights, noises / weights
        evidence = (means**2 / doubts + np.log(doubts / scale.size**2)) / 2
        chances = 1 / (1 + np.exp(-evidence) / PRIOR_ODDS)
        if not (chances := chances * (chances > LEAST_CHANCE)).any():
            return None
        return ShiftAdvisor(chances * means, chances * (doubts + (1 - chances) * means**2))
