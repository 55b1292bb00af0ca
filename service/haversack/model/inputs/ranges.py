"""Where each raw column's values usually lie, from a sample of the rows that were played."""

from typing import NamedTuple, Self

import numpy as np

from haversack.arrays import Floats, Indices, Mask
from haversack.model.linear import tuning

KNOTS = 13
# Fewer values than this cannot tell a wild one from the rest.
FEWEST_VALUES = 8
# An offset of this many ranges, as a Unix time has, is taken off a plain vector's column too.
OFFSET = 3.0
# A value that recurs this many ranges beyond all others stands for "unknown".
PLACEHOLDER_GAP = 4.0


class Ranges(NamedTuple):
    """For m raw columns. A column that is not a measure, such as a category's, has no fences and is not centred."""

    centre: Floats  # (m,) NaN leaves the column out, until it has had values
    low: Floats  # (m,) the fences, beyond which a value is wild
    high: Floats
    knots: Floats  # (m, KNOTS) at even ranks; NaN where there is nothing to bend
    placeholder: Floats  # (m,) a far-off value that recurs, such as an age of 9999, and means "unknown"; else NaN
    support: Floats  # (m,) how many values all this rests on

    @classmethod
    def unknown(cls, left_out: Mask) -> Self:
        width = len(left_out)
        fence, knots = np.full(width, np.inf), np.full((width, KNOTS), np.nan)
        return cls(np.where(left_out, np.nan, 0.0), -fence, fence, knots, np.full(width, np.nan), np.zeros(width))

    def revised(self, sample: Floats, measures: Mask, numbers: Indices, *, named: bool, afresh: bool) -> Self | None:
        """With the columns that the sample knows much better, or shows to have moved. None if there are none."""
        placeholder = self.placeholder.copy()
        for column in numbers[np.isnan(placeholder[numbers])]:
            placeholder[column] = _placeholder(sample[:, column])
        found = _measured(np.where(sample == placeholder, np.nan, sample), placeholder, named)
        stale = found.support >= np.maximum(1 if afresh else 2 * self.support, 1 if afresh else FEWEST_VALUES)
        with np.errstate(invalid="ignore"):
            before, now = self.high - self.low, found.high - found.low
            shift = np.abs(found.high + found.low - self.high - self.low) * (1 + 2 * _reach(named))
            moved = (now > 2 * before) | (before > 4 * now) | (shift > 2 * before)
        stale = measures & (
            stale
            | (np.isnan(self.placeholder) > np.isnan(placeholder))
            | (moved & (found.support >= 4 * FEWEST_VALUES))
        )
        if not stale.any():
            return None
        return type(self)(*(np.where(stale, new.T, old.T).T for new, old in zip(found, self, strict=True)))


def _reach(named: bool) -> float:
    return tuning.REACH if named else tuning.PLAIN_REACH


def _placeholder(column: Floats) -> float:
    values, counts = np.unique(column[column == column], return_counts=True)
    if len(values) < 5:
        return np.nan
    for end, gap, span in (
        (-1, values[-1] - values[-2], values[-2] - values[0]),
        (0, values[1] - values[0], values[-1] - values[1]),
    ):
        if counts[end] > 1 and gap > PLACEHOLDER_GAP * span:
            return float(values[end])
    return np.nan


def _measured(sample: Floats, placeholder: Floats, named: bool) -> Ranges:
    columns = np.arange(sample.shape[1])
    ordered, count = np.sort(sample, axis=0), (sample == sample).sum(axis=0)
    ranks = np.linspace(0.02, 0.98, KNOTS)[:, None] * np.maximum(count - 1, 0)
    knots = ordered[ranks.round().astype(np.intp), columns]
    median = knots[KNOTS // 2]

    # Zeros mostly say that a feature is absent, and would hide the range of a rare one.
    present = np.sort(np.where(sample == 0, np.nan, sample), axis=0)
    support = (present == present).sum(axis=0)
    spared = np.where(support >= FEWEST_VALUES, 1 + support // 100, 0)
    least, most = present[spared, columns], present[np.maximum(support - 1 - spared, 0), columns]
    sparse = count - support > spared
    least, most = np.where(sparse, np.minimum(least, 0), least), np.where(sparse, np.maximum(most, 0), most)
    span = np.where(most > least, most - least, np.abs(most))
    reach = np.where(spared, _reach(named) * span, np.inf)
    low, high = np.fmax(least - reach, -np.inf), np.fmin(most + reach, np.inf)

    centre = median if named else np.where((np.abs(median) > OFFSET * span) & (spared > 0), median, 0.0)
    bends = ((knots > knots[0]) & (knots < knots[-1])).any(axis=0) & (spared > 0)
    knots = np.where(bends, knots.clip(low, high), np.nan)
    return Ranges(centre, low, high, knots.T, placeholder, np.maximum(support, count > 0).astype(float))
