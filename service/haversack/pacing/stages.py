"""The last stretch of a budget, when open holds take the room that it has left.

A play's hold is idle, but for its cost, until feedback comes. Where that is slow, or holds are far above costs, even
spend would be throttled before the end and leave money unspent. So the LP is solved over stages, at the end of each of
which the spend so far and the holds then open must fit. It spends earlier, and later puts a price on holds.
"""

from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats
from haversack.pacing import lp
from haversack.pacing.controller import BUDGET
from haversack.pacing.limits import Bound, ResourceBooks

# There are this many stages after the first. To bound the work, they share one sample's worth of rounds.
LATE_STAGES = 4
# This too bounds the work: the most budgets whose holds count.
MOST_BUDGETS = 6


class Stages(NamedTuple):
    """Times are shares of the rounds left."""

    bounds: list[int]  # the places of those whose holds count
    delay: float  # for which a hold stays open
    length: float  # of a late stage
    stuck: Floats  # the share of each of those budgets that is under holds which will still be open at the end


def needed(bounds: list[Bound], resources: list[ResourceBooks], idle: list[float], delay: float) -> Stages | None:
    """Stages for the first budgets to end, if even spend would keep over 0.5% of one `idle` for `delay` rounds."""
    periods = [resources[j].aim(side, resources[j].used) for j, side, _ in bounds]
    left = min(period.rounds_left for _, period in periods)
    shares = {
        place: idle[bound.resource] / period.budget
        for place, (bound, (rate, period)) in enumerate(zip(bounds, periods, strict=True))
        if bound.side == BUDGET and rate and period.rounds_left == left
    }
    if not (places := [p for p in sorted(shares, key=shares.__getitem__)[-MOST_BUDGETS:] if shares[p] > 0.005]):
        return None
    held, left = [bounds[place] for place in places], max(left, 1)
    stuck = np.array(
        [(resources[j].held + resources[j].spent - resources[j].used) / (rate * left) for j, _, rate in held]
    )
    # The room runs out over about as many rounds as the idle money would pay for, which makes two stages.
    length = max(delay, max(idle[j] / rate for j, _, rate in held) / 2)
    return Stages(places, delay / left, length / left, np.minimum(stuck * max(1 - left / delay, 0), 0.99))


def solve(
    rewards: Floats, shares: Floats, idle: Floats, start: Floats, allow_skip: bool, sides: Floats, stages: Stages
) -> tuple[lp.SmoothSolution, Floats]:
    """The first stage of the best course, and its prices for `idle`: (n, K, h) holds less costs, in shares."""
    (rounds, _, count), held = shares.shape, stages.bounds
    late = min(max(int(1 / stages.length) - 1, 0), LATE_STAGES)
    lengths = np.array([1 - late * stages.length, *[stages.length] * late])
    few = np.arange(0, rounds, LATE_STAGES)
    rows, stage = (
        np.r_[np.arange(rounds), np.tile(few, late)],
        np.repeat(np.arange(late + 1), [rounds] + [len(few)] * late),
    )
    open_shares = np.minimum(stages.delay / lengths, 1)

    # The bounds as they are stand for the last stage's end. Each earlier end adds a column for each held budget.
    columns, bounds = [shares[rows]], [sides.copy()]
    spent, idle = columns[0][..., held], idle[rows] * open_shares[stage][:, None, None]
    for end in range(late):
        columns.append(spent * (stage <= end)[:, None, None] + idle * (stage == end)[:, None, None])
        bounds.append(np.ones(len(held)))
    columns[0][..., held] += idle * (stage == late)[:, None, None]
    bounds[0][held] -= stages.stuck

    weights, start = (lengths / np.bincount(stage))[stage], np.r_[start, np.zeros(late * len(held))]
    solution = lp.solve_smoothly(
        rewards[rows], np.concatenate(columns, 2), start, allow_skip, np.concatenate(bounds), weights
    )
    prices, earlier = solution.prices[:count], solution.prices[count:].reshape(late, len(held))
    first = earlier[0] if late else prices[held]
    prices[held] += earlier.sum(axis=0)
    return lp.SmoothSolution(solution.value, prices, solution.chances[:rounds]), first * open_shares[0]
