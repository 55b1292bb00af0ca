"""What a policy would have earned on every row of a randomised log.

The policy goes through the log as in a shadow run. In each round it chooses first, under budgets of its own, and then
learns from what the log played. Its choice is credited with the fitted outcome; where it is the logged arm, the fit's
error is added, over that arm's probability. The sum is unbiased whatever the fit, and a good fit makes it steadier
(Dudík, Langford and Li, "Doubly Robust Policy Evaluation and Learning").

What another arm would have cost is not known either, so the policy's books are charged the fitted cost.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from haversack.arrays import Floats, Indices
from haversack.bandit import Plays, Reports
from haversack.explore.draw import NO_OP
from haversack.policy.interface import Policy
from haversack.replay import intervals
from haversack.replay.data import Log
from haversack.replay.intervals import Interval
from haversack.simulation.campaign import Campaign
from haversack.simulation.runner import TRACE_POINTS

# Feedback comes after BATCH rounds, or after BATCH_SHARE of the rounds so far if that is more.
BATCH = 10
BATCH_SHARE = 0.005


class DoublyRobustEstimate(NamedTuple):
    rewards: Floats  # (N,) the estimate up to each round
    intervals: list[Interval | None]  # of the reward, then of each resource's spend; None with too little data
    matched: int  # rounds in which the logged arm was chosen
    rewarded: int  # those of them with a reward other than 0


def choices(
    log: Log, expected: Floats, policy: Policy, *, seed: int = 0, advance: Callable[[int], object] | None = None
) -> tuple[Indices, Indices, Floats]:
    """The policy's arm in each round; then the rounds at which the trace is sampled, and its prices at those."""
    rounds, count = log.rounds, len(log.rounds)
    policy.grow(max(len(rounds.arms), 1))
    campaign = Campaign(cast(Policy, _ShadowPolicy(policy)), rounds.budgets, count, seed=seed)
    arms, serials = np.full(count, NO_OP), np.cumsum(log.played != NO_OP, dtype=float)
    trace_rounds, prices = [0], [policy.outlook(campaign.progress()).prices]
    # The policy learns a record's outcome only once it has chosen in all the rounds that repeat it.
    starts = np.diff(log.record_numbers, prepend=-1, append=-1) != 0
    learnable = np.maximum.accumulate(np.arange(count + 1) * starts)
    while (first := campaign.round) < count:
        batch = min(max(BATCH, int(BATCH_SHARE * first)), policy.stride(campaign.progress()))
        rows = np.arange(first, min(first + batch, count))
        arms[rows], own_plays, own_serials = campaign.decide(rounds.offers(rows))
        finished = np.arange(*learnable[[first, campaign.round]])
        if len(seen := finished[log.played[finished] != NO_OP]):
            _teach(policy, log, seen, serials[seen])
        if len(chosen := rows[arms[rows] != NO_OP]):
            campaign.feedback(own_plays, expected[chosen, arms[chosen]], own_serials)
        if campaign.round == count or campaign.round - trace_rounds[-1] >= count / TRACE_POINTS:
            if advance:
                advance(campaign.round - trace_rounds[-1])
            trace_rounds.append(campaign.round)
            prices.append(policy.outlook(campaign.progress()).prices)
    return arms, np.array(trace_rounds), np.array(prices)


def estimate(
    log: Log, expected: Floats, arms: Indices, confidence: float = intervals.CONFIDENCE, shares: Floats | None = None
) -> DoublyRobustEstimate:
    """For choices that were each made before their own round's outcome was seen.

    `arms` is (N,), or (M, N) for a random mix of M rules, each followed in its share of the rounds.
    """
    arms, shares = np.atleast_2d(arms), np.ones(1) if shares is None else shares
    rows, plays, known = np.arange(len(log.played)), shares @ (arms != NO_OP), log.known
    errors = np.where(known, log.outcomes - expected[rows, log.played], 0.0)
    agreement = known * (shares @ (arms == log.played))[:, None]
    # A reward that only some plays report stands for the others too.
    reporting = known.sum(axis=0) / known[log.played != NO_OP].shape[0]
    weights = agreement / (log.probabilities[:, None] * reporting)
    terms = gains(expected, arms, shares) + weights * errors
    matched = log.per_record(agreement) > 0

    # Where the matched rows stand for fewer rounds than were played, a heavier one than any of them may be missing.
    missing = np.minimum(plays.sum() - weights.sum(axis=0), 1 / (log.least_probability * reporting))
    surprises = np.maximum(log.per_record(weights).max(axis=0), missing) * np.abs(errors).max(axis=0)
    seen = [values[where] for values, where in zip(log.outcomes.T, known.T, strict=True)]
    bounds: list[Interval | None] = []
    for part, values in enumerate(seen):
        if not plays.any() or (part and not errors[:, part].any()):  # fixed prices
            bounds.append((float(terms[:, part].sum()),) * 2)
        elif matched[:, part].sum() < intervals.FEWEST_ROWS or not values.any():
            bounds.append(None)
        else:
            possible = plays.sum() * values.min(), plays.sum() * values.max()
            bounds.append(intervals.of_sum(log.per_record(terms[:, part]), possible, surprises[part], confidence))
    rewards = terms[:, 0].cumsum().clip(plays.cumsum() * seen[0].min(), plays.cumsum() * seen[0].max())
    rewarded = np.count_nonzero(log.per_record(log.outcomes[:, 0])[matched[:, 0]])
    return DoublyRobustEstimate(rewards, bounds, int(matched[:, 0].sum()), int(rewarded))


def gains(outcomes: Floats, arms: Indices, shares: Floats) -> Floats:
    """(N, 1 + d) what a mix of (M, N) choices earns and spends in each round, on average."""
    return np.tensordot(shares, outcomes[np.arange(len(outcomes)), arms] * (arms != NO_OP)[..., None], axes=1)


def _teach(policy: Policy, log: Log, rows: Indices, serials: Floats) -> None:
    rounds, arms = log.rounds, log.played[rows]
    features = rounds.features[rows, arms if rounds.features.shape[1] > 1 else 0]
    plays = Plays.of(features, rounds.caps[rows, arms], arms if rounds.arms else np.zeros_like(arms))
    if rounds.values is not None:
        plays = plays._replace(values=rounds.values[rows, arms])
    outcomes, ones = log.outcomes[rows], np.ones(len(rows))
    policy.expect(plays)
    policy.learn(Reports(plays, np.nan_to_num(outcomes), ones * ~np.isnan(outcomes[:, 0]), ones, serials, ones < 0))


class _ShadowPolicy:
    """Keeps a policy from learning from its own plays, whose outcomes are only fitted."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    def __getattr__(self, name: str) -> Any:
        return getattr(self._policy, name)

    def expect(self, plays: Plays) -> None:
        pass

    def learn(self, reports: Reports) -> None:
        pass
