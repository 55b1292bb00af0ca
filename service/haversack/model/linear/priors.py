"""The prior variance of each group of columns, fitted to the data (empirical Bayes).

A spread is the variance that a group adds to an outcome, over the noise's. Arrays of them have two rows: for each
block's own weights, and for the shared ones. Each fit leaves the spreads for the next.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats
from haversack.compiled import Floats1, Floats2, Indices1, compiled
from haversack.model.linear import tuning
from haversack.model.linear.columns import Terms

# The furthest that one update moves a spread, and that a spread is from its usual, in powers of e.
LONGEST_STEP = 2.0
FURTHEST = 12.0
# Among many features, these multiples of the usual spread are weighed, and so many guesses at how many matter.
_POWERS = np.arange(-6.0, 7.0)
_SIZES = np.exp(_POWERS)
GUESSES = 6


class Lesson(NamedTuple):
    """What a fit says of each weight: (blocks, p) for the own ones, and (1, p) for the shared."""

    found: Floats  # its square, over its prior variance
    learnt: Floats  # the share of that variance which the data took away, and so what `found` is expected to be


def usual_shares(terms: Terms) -> Floats:
    """(groups,) how the spread of outcomes is divided before the data say otherwise."""
    if not terms.layout:
        return np.where(terms.tells_arms, 1, 0.01)
    others = np.where(terms.bent, tuning.WAVES_SHARE, 1) / max(np.count_nonzero(~terms.tells_arms & ~terms.bent), 1)
    return np.where(terms.tells_arms, tuning.ARMS_SHARE / max(terms.tells_arms.sum(), 1), tuning.OTHERS_SHARE * others)


def first_spreads(terms: Terms) -> Floats:
    return np.tile(tuning.SPREAD**2 * usual_shares(terms), (2, 1))


def updated(spreads: Floats, usual: Floats, terms: Terms, lessons: list[Lesson]) -> Floats:
    """From the lessons of a fit under `spreads`. `usual` has the same two rows."""
    sums = np.array([[np.bincount(terms.groups, part.sum(axis=0)) for part in lesson] for lesson in lessons])
    found, expected = sums[:, 0], np.maximum(sums[:, 1], 0)
    result = _towards_mode(spreads, usual, terms, found, expected)
    for row, lesson in enumerate(lessons):
        # A group that was always 0, such as the count of missing values, is no evidence that features are idle.
        is_seen = expected[row] > 1e-12
        kins = [kin for kin in (terms.bent & is_seen, ~terms.bent & ~terms.tells_arms & is_seen) if kin.sum() > 1]
        if kins:
            likelihoods, plenty = _likelihoods(*lesson, terms.groups, usual[row] / spreads[row], _SIZES)
            for kin in kins:
                # Part of the way, or two groups that explain the same thing would each give way to the other by turns.
                wanted = usual[row, kin] * _among_many(likelihoods[:, kin], plenty[kin])
                result[row, kin] = spreads[row, kin] + tuning.PRIOR_STEP * (wanted - spreads[row, kin])
    return result


def _towards_mode(spreads: Floats, usual: Floats, terms: Terms, found: Floats, expected: Floats) -> Floats:
    """One of MacKay's steps, under a prior that is normal in the logarithm on either side of the usual."""
    distance = np.log(spreads / usual)
    # Alone, the data would move the logarithm by `wish`, as firmly as the mean of the two sides.
    wish = np.log((found + 1e-9) / (expected + 1e-9))
    firmness = (found + 1e-9) * np.where(np.abs(wish) > 1e-6, -np.expm1(-wish) / (wish + 1e-300), 1)
    target = distance + wish.clip(-LONGEST_STEP, LONGEST_STEP)
    firm = terms.tells_arms & np.array([[True], [False]])
    hold = np.where(firm, np.take(tuning.HOLD_ARMS, target > 0), np.take(tuning.HOLD_OTHERS, target > 0))
    result: Floats = usual * np.exp((target * firmness / (firmness + hold)).clip(-FURTHEST, FURTHEST))
    return result


def _among_many(likelihoods: Floats, plenty: Floats) -> Floats:
    """(n,) multiples of the usual spread, if an unknown number of these groups share it out and the rest are idle.

    The most probable spread of an idle group is often above 0, and a dozen such groups blur more than one tells.
    """
    chance, sizes = _guesses(len(plenty))
    most = np.maximum(likelihoods.max(axis=0), 0)
    if_active, if_idle = np.exp(likelihoods - most), np.exp(-most)
    totals = sizes @ if_active + (1 - chance) * if_idle + 1e-300
    evidence = np.log(totals).sum(axis=1, keepdims=True)
    guesses = np.exp(evidence - evidence.max()) / totals
    # Each size counts by how far it would shrink a weight, so that the result shrinks it as all do on average.
    weights = (sizes.T @ guesses) * if_active / (1 + _SIZES[:, None] * plenty)
    idle = ((1 - chance) * guesses).sum(axis=0) * if_idle
    result: Floats = np.maximum(_SIZES @ weights / (weights.sum(axis=0) + idle + 1e-300), math.exp(-FURTHEST))
    return result


@lru_cache(maxsize=64)
def _guesses(count: int) -> tuple[Floats, Floats]:
    """For each guess at how many of these groups matter: the chance that one does, and that it has each size."""
    active = (count ** np.linspace(0, 1, GUESSES))[:, None]
    chance = active / (count + tuning.IDLE_DOUBT)
    distance = _POWERS - np.log(tuning.ACTIVE_SHARE * count / active)
    sizes = np.exp(-0.5 * np.square(distance / np.take(tuning.ACTIVE_RANGE, distance > 0)))
    return chance, sizes * (chance / sizes.sum(axis=1, keepdims=True))


@compiled
def _likelihoods(
    found: Floats2, learnt: Floats2, groups: Indices1, ratios: Floats1, sizes: Floats1
) -> tuple[Floats, Floats]:
    """(sizes, groups) the logarithm of each size's likelihood over that of 0, with weights taken one at a time.

    Also (groups,) how many times more the data tell of a weight than the usual prior: `ratios` times the fit's.
    """
    likelihoods, plenty, counts = np.zeros((len(sizes), len(ratios))), np.zeros(len(ratios)), np.zeros(len(ratios))
    for block, column in np.ndindex(found.shape):
        group, share = groups[column], min(float(learnt[block, column]), 1 - 1e-9)
        counts[group] += 1
        if share > 1e-11:
            told, surprise = ratios[group] * share / (1 - share), found[block, column] / (share * (1 - share))
            plenty[group] += told
            for place in range(len(sizes)):
                gain = sizes[place] * told
                likelihoods[place, group] += (surprise * gain / (1 + gain) - math.log1p(gain)) / 2
    return likelihoods, plenty / counts
