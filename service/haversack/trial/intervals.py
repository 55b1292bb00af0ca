"""The difference between two randomised sides, with an interval that is valid however often one looks.

Rounds with the same share held out form a stratum, and strata are weighted by their rounds, so a change of the share
cannot pass a change of the world off as a lift. The bound is Robbins's normal mixture with an estimated variance: an
asymptotic confidence sequence (Waudby-Smith, Arbour, Sinha, Kennedy and Ramdas, "Time-uniform central limit theory").

Axes: any leading ones, then strata, the side (policy, holdout) and the outcome (reward, then each resource).
"""

from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats, Mask

# Under the promised 5%, since the variance is estimated and outcomes are not normal.
ERROR_RATE = 0.045
# The mixture's width. The bound is tightest near 4,000 rounds of an even split, or 1,500 with a tenth held out, and
# only a third wider after ten million.
MIXTURE = 2_000.0
# A side needs this many outcomes other than 0 before its mean is near enough to normal, and more if their tail is long.
MIN_NONZERO = 10


class StratumSums(NamedTuple):
    rounds: Floats
    plays: Floats
    known: Floats  # plays whose outcome is known; the next four sum over those
    total: Floats
    size: Floats  # of absolute values
    squares: Floats  # each times the size of its slate, which bounds the square of the slate's sum
    nonzero: Floats  # how many are not 0, each over the size of its slate


class SideComparison(NamedTuple):
    """NaN where there is no figure."""

    means: Floats  # (..., side, outcome)
    difference: Floats  # (..., outcome)
    radius: Floats  # (..., outcome)


@np.errstate(divide="ignore", invalid="ignore")
def compare(sums: StratumSums) -> SideComparison:
    # Plays whose outcome is never reported are taken to be like those of their side that are.
    scale = np.where(sums.plays > 0, sums.plays / sums.known, 1.0)
    seen = (sums.rounds > 0) & ((sums.known > 0) | (sums.plays == 0))
    mean, square = sums.total * scale / sums.rounds, sums.squares * scale / sums.rounds
    rounds = sums.rounds.sum(-2, keepdims=True)
    paired = np.broadcast_to(seen.all(-2, keepdims=True), seen.shape)

    def over_strata(values: Floats, where: Mask) -> Floats:
        return np.asarray(np.where(where, values, 0.0).sum(-3))

    def pooled(values: Floats) -> Floats:
        return np.asarray(over_strata(values, paired).sum(-2)[..., None, None, :])

    def by_side(values: Floats) -> Floats:
        return over_strata(values, paired)[..., None, :, :]

    # The mean square of the outcomes other than 0, over their squared mean: 1 for clicks, e^(σ²) for lognormal orders.
    # A small side that has not met its largest outcomes yet looks steadier than it is. The ratio has no unit, so both
    # sides can take the larger one, however different their means.
    nonzero, size = by_side(sums.nonzero), by_side(sums.size)
    tail = np.fmax.reduce(nonzero * by_side(sums.squares) / size**2, axis=-2, keepdims=True, initial=1.0)
    square = np.fmax(
        square, tail * sums.size**2 / np.where(sums.nonzero > 0, sums.nonzero, np.inf) * scale / sums.rounds
    )

    # Nor does a side vary less than all rounds together, and its error is raised by one large outcome not yet seen.
    everyone, observed = pooled(sums.rounds), sums.rounds / scale
    common = pooled(square * sums.rounds) / everyone - (pooled(mean * sums.rounds) / everyone) ** 2
    variance = np.maximum(np.maximum(square - mean**2, common), 0.0)
    large_outcome = np.fmax(tail * size / nonzero, pooled(sums.squares) / pooled(sums.size))

    # A side that earns nothing has shown as much once it has had the rounds in which both together would have earned.
    expected_nonzero = by_side(observed) * pooled(sums.nonzero) / pooled(observed)
    # For lognormal outcomes tail**1.5 is about their skewness, which sets how slowly a mean becomes normal.
    has_enough = (np.fmax(nonzero, expected_nonzero) >= MIN_NONZERO - 1 + tail**1.5).all(axis=(-3, -2))

    compared = over_strata(rounds, paired)[..., 0, :]
    totals = over_strata(rounds * mean, paired)
    noise = np.sqrt(over_strata(rounds**2 * variance / observed, paired).sum(-2))
    unseen = np.sqrt(over_strata((rounds * large_outcome / observed) ** 2, paired)).sum(-2)
    age = over_strata(rounds**2 / observed, paired).sum(-2) / MIXTURE
    radius = (noise + unseen) / compared * np.sqrt((1 + 1 / age) * np.log((1 + age) / ERROR_RATE**2))
    return SideComparison(
        means=over_strata(rounds * mean, seen) / over_strata(rounds, seen),
        difference=(totals[..., 0, :] - totals[..., 1, :]) / compared,
        radius=np.where(has_enough, radius, np.nan),
    )
