"""Plays with one outcome each, as the learners take them."""

from typing import NamedTuple, Self

import numpy as np

from haversack.arrays import Floats, Indices, Mask

# A recent example's weight is its place among all to this power, so about the latest sixth count.
RECENCY = 5.0


class Examples(NamedTuple):
    """n rows. A correction has a count of 0, and the change in its outcome as its total."""

    features: Floats  # (n, m) raw
    blocks: Indices  # (n,)
    serials: Floats  # (n,) 0 for observations from before the campaign
    counts: Floats  # (n,) 1 for a play in the first slot, and less in one that is seen less
    totals: Floats  # (n,) the outcome times the count
    guesses: Floats  # (n,) what the stage before expected, when it had not yet seen the row

    @property
    def residuals(self) -> Floats:
        return self.totals - self.counts * self.guesses

    def only(self, rows: Mask | Indices | slice) -> Self:
        return type(self)(*(column[rows] for column in self))  # type: ignore[arg-type]

    def netted(self) -> tuple[Self, Indices]:
        """One row for each play that has news, so that a correction's two rows cancel; and which rows those are."""
        told = np.flatnonzero((self.counts != 0) | (self.totals != 0))
        names = np.where(self.serials[told] > 0, self.serials[told], told - len(self.serials))
        _, firsts, places = np.unique(names, return_index=True, return_inverse=True)
        counts, totals = (np.bincount(places, part[told]).astype(float) for part in (self.counts, self.totals))
        return self.only(told[firsts])._replace(counts=counts, totals=totals), told[firsts]


class Scale(NamedTuple):
    """Of one outcome, over all plays."""

    mean: float
    size: float  # the mean absolute value
    noise: float  # variance

    @property
    def least_noise(self) -> float:
        """The noise, but never so little that dividing by it would take rounding for proof."""
        return self.noise + 1e-4 * self.size**2


def recency(aging: float) -> float:
    """What is left of recent sums, if the examples before the latest are this share of all."""
    return float(aging**RECENCY)
