"""Plays a policy on a randomised log with no model, by rejection sampling.

After Li, Chu, Langford and Wang, "Unbiased Offline Evaluation of Contextual-bandit-based News Article Recommendation
Algorithms". A row counts if the policy chooses the arm that was logged, and then with chance c / p, where p is the
logged probability and c the least that any arm had; a skip, whose outcome is known, counts with chance c. So every
row counts with chance c whatever the policy does, and those rows are a true campaign of about c times the size. It
gets that share of each budget, and its totals are scaled back up.
"""

import math
from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats
from haversack.explore.draw import NO_OP, draw
from haversack.policy.interface import Policy
from haversack.replay import intervals
from haversack.replay.data import Log
from haversack.replay.intervals import Interval
from haversack.simulation.campaign import Campaign

# The horizon is set this many standard errors under the rows expected to count, so that the log hardly ever runs out.
MARGIN = 2.5
BATCH = 10


class RejectionEstimate(NamedTuple):
    """Scaled up to the whole log."""

    reward: float
    interval: Interval | None
    spent: Floats
    rounds: int  # that counted


def horizon(log: Log) -> int:
    """The rounds of the campaign that a log is worth."""
    share, rows = log.least_probability, len(log.played)
    return int(rows * share - MARGIN * math.sqrt(rows * share * (1 - share)))


def estimate(log: Log, policy: Policy, *, seed: int = 0) -> RejectionEstimate | None:
    """None if too few rows would count, if some rewards were never reported, or if the log was sampled."""
    rounds, count, length = log.rounds, len(log.played), horizon(log)
    if length < intervals.FEWEST_ROWS or np.isnan(log.outcomes).any() or log.records is not None:
        return None
    campaign = Campaign(policy, rounds.budgets * length / count, length)
    policy.grow(max(len(rounds.arms), 1))
    generator = np.random.default_rng(seed)
    draws = generator.random(count) / log.least_probability
    # Drawing the thinning ahead rules out most rows before any is scored.
    waiting = np.flatnonzero(draws * np.where(log.played == NO_OP, 1, log.probabilities) < 1)
    rows_per_round = len(waiting) / length

    gains = np.zeros((length, log.outcomes.shape[1]))
    while (first := campaign.round) < length and len(waiting):
        room, progress = campaign.room(), campaign.progress()
        wanted = min(max(BATCH, first // 200), policy.stride(progress), length - first)
        rows = waiting[: math.ceil(1.5 * wanted * rows_per_round)]
        offers = rounds.offers(rows)
        possible = np.logical_and((offers.caps <= room).all(axis=2), True if offers.offered is None else offers.offered)
        if ((offers.caps * possible[..., None]).max(axis=(0, 1)) * wanted > room).any():
            wanted = 1  # each hold may change what fits next
        scores = np.where(possible, policy.score(offers, progress).score, -np.inf)
        chosen = draw(scores, generator, allow_skip=rounds.allow_skip)[0]
        counted = np.flatnonzero(np.where(chosen == NO_OP, draws[rows] < 1, chosen == log.played[rows]))[:wanted]
        waiting = waiting[counted[-1] + 1 if len(counted) == wanted else len(rows) :]
        if not len(counted):
            continue

        rows = rows[counted]
        arms, plays, serials = campaign.decide(rounds.offers(rows), forced=chosen[counted])
        if len(played := np.flatnonzero(arms != NO_OP)):
            gains[first + played] = log.outcomes[rows[played]]
            campaign.feedback(plays, gains[first + played], serials)

    if not (reached := campaign.round):
        return None
    reward, *spent = count / reached * gains.sum(axis=0)
    interval = intervals.of_sample(gains[:reached, 0], count / reached, log.outcomes[:, 0])
    return RejectionEstimate(float(reward), interval, np.array(spent), reached)
