"""Intervals for a weighted sum of outcomes, which may hang on a few rare ones.

After Fay and Feuer, "Confidence intervals for directly standardized rates": the sum's distance from its nearer bound is
taken to follow a gamma distribution, and the far end allows for a rare outcome that was not seen. With many outcomes
that is the normal interval. With few clicks it never goes below 0, and never shrinks to a point.
"""

import numpy as np
from scipy.special import gammaincinv

from haversack.arrays import Floats

CONFIDENCE = 0.95
# With fewer rows than this to go by, there is no interval.
FEWEST_ROWS = 30

Interval = tuple[float, float]


def of_sum(terms: Floats, bounds: Interval, surprise: float, confidence: float = CONFIDENCE) -> Interval:
    """The true sum lies within `bounds`, and one more outcome could move the terms' sum by `surprise`."""
    least, most = bounds
    total, variance = np.clip(terms.sum(), least, most), len(terms) * terms.var()
    distance, tail = min(total - least, most - total), (1 - confidence) / 2
    near = _quantile(distance, variance, tail)
    far = min(_quantile(distance + surprise / 2, variance + surprise**2 / 2, 1 - tail), most - least)
    near, far = min(near, distance), max(far, distance)
    return (
        (float(least + near), float(least + far))
        if total - least <= most - total
        else (float(most - far), float(most - near))
    )


def of_sample(values: Floats, scale: float, whole: Floats) -> Interval | None:
    """For `scale` times the sum of some outcomes, which might have been any of the `whole` log's."""
    if len(values) < FEWEST_ROWS or not whole.any():
        return None
    size = scale * len(values)
    bounds = size * min(whole.min(), values.min()), size * max(whole.max(), values.max())
    return of_sum(scale * values, bounds, scale * np.abs(whole - values.mean()).max())


def _quantile(mean: float, variance: float, share: float) -> float:
    if mean <= 0 or variance <= 1e-20 * mean**2:
        return float(mean)
    return float(gammaincinv(mean**2 / variance, share) * variance / mean)
