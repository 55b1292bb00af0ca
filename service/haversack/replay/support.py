"""Where a log can speak for an arm: only in the rounds in which that arm had a chance of being played."""

import math
from dataclasses import replace

import numpy as np

from haversack.explore.draw import NO_OP
from haversack.replay.data import Log
from haversack.replay.errors import ReplayError, quote

# How many standard errors a weighted count of plays may be from what the probabilities imply.
STANDARD_ERRORS = 5
# How far rounded probabilities, such as 0.33, may move such a count, as a share of it.
ROUNDING = 0.03
LEAST_PROBABILITY = 1e-50
# An arm that had a chance in a segment's rounds goes unplayed in all of them less often than this.
BY_LUCK = 1e-6


def without_impossible_arms(log: Log, notes: list[str]) -> Log:
    """Takes an arm off offer in the segments in which it had no chance, for a log that does not list its offers.

    A segment is the rounds in which a feature lies beyond all its values in that arm's plays, as a category does that
    the arm never met. It counts if it is too large for luck, and its probabilities leave no room for the arm.
    """
    rounds, offered = log.rounds, log.rounds.available
    fewest = math.log(BY_LUCK) / math.log1p(-min(log.least_probability, 0.5))
    # Over many rounds, the mean of 1 / probability is the number of arms that had a chance.
    absent_arms = len(rounds.arms) - 1 / log.probabilities
    for arm, name in enumerate(rounds.arms):
        features = rounds.features[:, arm if rounds.features.shape[1] > 1 else 0]
        seen = features[log.played == arm]
        for beyond in (features < np.fmin.reduce(seen), features > np.fmax.reduce(seen)):
            segments = beyond[:, beyond.sum(axis=0) > fewest]
            offered[:, arm] &= ~segments[:, absent_arms @ segments > segments.sum(axis=0) / 2].any(axis=1)
        if barred := np.count_nonzero(~offered[:, arm]):
            notes.append(f"The log gave {quote(name)} no chance in {barred:,} rounds, so no policy plays it in those.")
    return log if offered.all() else replace(log, rounds=replace(rounds, offered=offered))


def check(log: Log, notes: list[str]) -> None:
    """Each arm's plays, weighted by 1 / probability, must add up to about the rounds in which it was on offer."""
    if not log.known[:, 0].any():
        raise ReplayError("the log has no play with a reward to learn from")
    if log.least_probability < LEAST_PROBABILITY:
        raise ReplayError(f"a probability of {log.least_probability:.3g} is too small to weigh a round by")
    rounds, seen = log.rounds, log.played != NO_OP
    offers = rounds.available.sum(axis=0)
    weighted = np.bincount(log.played[seen], 1 / log.probabilities[seen], len(offers))
    # Beside the usual spread, one rare play can add its whole weight.
    heaviest = log.per_record(np.ones(len(seen))).max() / log.least_probability - 1
    excess = abs(weighted - offers) - STANDARD_ERRORS * (np.sqrt(offers * heaviest) + heaviest / 2) - ROUNDING * offers
    if excess[arm := int(excess.argmax())] > 0:
        name = quote(rounds.arms[arm]) if rounds.arms else f"number {arm + 1}"
        raise ReplayError(
            f"the probabilities do not fit the plays: weighted by them, arm {name} stands for "
            f"{weighted[arm]:,.0f} rounds of its {offers[arm]:,}. Each must be the chance of the arm that was "
            "played. If some rounds did not offer every arm, name the column that tells them apart with --feature"
        )

    # Summed over the arms, the same count is far steadier, so it shows gaps that no single arm's count does.
    gaps = log.per_record(rounds.available.sum(axis=1) - seen / log.probabilities)
    if gaps.sum() > STANDARD_ERRORS * (math.sqrt(len(gaps)) * gaps.std() + heaviest) + ROUNDING / 10 * offers.sum():
        notes.append(
            f"Unless the probabilities are rounded, about {gaps.sum():,.0f} times an arm had no chance in a round, and "
            "its estimate there is a guess. Name the column that tells those rounds apart with --feature."
        )
