"""Plays a policy in process, in the steps that the service takes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from haversack.arrays import Floats, Indices
from haversack.bandit import Offers, Plays
from haversack.explore.draw import NO_OP
from haversack.policy.interface import Policy
from haversack.simulation.campaign import Campaign as Campaign
from haversack.simulation.problems import Problem

TRACE_POINTS = 200


@dataclass(frozen=True)
class Run:
    """What a policy did. The trace has one row for each of a few hundred moments; the last is the end."""

    arms: Indices  # (T,) NO_OP where it skipped
    rounds: Indices  # (points,)
    rewards: Floats  # (points,) so far
    spends: Floats  # (points, d) so far
    prices: Floats  # (points, d)
    plans: int

    @property
    def reward(self) -> float:
        return float(self.rewards[-1])

    @property
    def spent(self) -> Floats:
        spent: Floats = self.spends[-1]
        return spent


def run(
    problem: Problem, policy: Policy, *, batch: int = 10, seed: int = 0, advance: Callable[[int], object] | None = None
) -> Run:
    """Play every round, `batch` to a request, with the feedback that is due sent after each request.

    `advance` is told of each further stretch of rounds that is done.
    """
    horizon = problem.rounds
    campaign = Campaign(policy, problem.budgets, horizon, seed=seed)
    caps = np.broadcast_to(problem.caps, (horizon, *problem.caps.shape))
    blocks = None
    if problem.blocks is not None:
        policy.grow(int(problem.blocks.max()) + 1)
        blocks = np.broadcast_to(problem.blocks, caps.shape[:2])

    arms, serials = np.full(horizon, NO_OP), np.zeros(horizon)
    moments, prices, reported = [0], [policy.outlook(campaign.progress()).prices], 0
    while campaign.round < horizon:
        stop = min(campaign.round + batch, horizon)
        while (first := campaign.round) < stop:
            span = slice(first, min(first + policy.stride(campaign.progress()), stop))
            offers = Offers(problem.features[span], caps[span], None if blocks is None else blocks[span])
            arms[span], _, numbers = campaign.decide(offers)
            serials[span][arms[span] != NO_OP] = numbers

        due = max(stop - problem.delay, 0)
        if len(rows := reported + np.flatnonzero(arms[reported:due] != NO_OP)):
            played = arms[rows]
            features = problem.features[rows, played if problem.features.shape[1] > 1 else 0]
            owners = np.zeros(len(rows), np.intp) if blocks is None else blocks[rows, played]
            campaign.feedback(
                Plays.of(features, caps[rows, played], owners), problem.outcomes[rows, played], serials[rows]
            )
        reported = due

        if stop == horizon or stop - moments[-1] >= horizon / TRACE_POINTS:
            if advance:
                advance(stop - moments[-1])
            moments.append(stop)
            prices.append(policy.outlook(campaign.progress()).prices)

    chosen = np.arange(horizon), arms
    gains = np.column_stack([problem.credit[chosen], problem.outcomes[chosen][:, 1:]]) * (arms != NO_OP)[:, None]
    totals = np.vstack([np.zeros(gains.shape[1]), gains.cumsum(axis=0)])[moments]
    return Run(arms, np.array(moments), totals[:, 0], totals[:, 1:], np.array(prices), policy.plan_number)
