"""The last stretch of a budget, when open holds take the room that it has left.

A play's hold is idle, but for its cost, until feedback comes. Where that is slow, or holds are far above costs, even
spend would be throttled before the end and leave money unspent. So the LP is solved over stages, at the end of each of
which the spend so far and the holds then open must fit. It spends earlier, and later puts a price on holds.
"""

from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats
from haversack.pacing import lp
from haversack.pacing.limits import BUDGET
from haversack.pacing.targets import Target
from haversack.pacing.tuning import LATE_STAGES, MATERIAL_HOLDS, STAGE_LENGTH

# These bound the work: rounds of the sample in a late stage, and budgets whose holds count.
STAGE_ROUNDS = 200
MOST_BUDGETS = 6


class Stages(NamedTuple):
    """Times are shares of the rounds left."""

    bounds: list[int]  # the places of those whose holds count
    delay: float  # for which a hold stays open
    length: float  # of a late stage
    stuck: Floats  # the share of each of those budgets that is under holds which will still be open at the end


def needed(targets: list[Target], idle: list[float], delay: float) -> Stages | None:
    """Stages for the first budgets to end, if even spend would leave much of them `idle` for `delay` rounds."""
    left = min(target.cap.rounds_left for target in targets)
    shares = {
        place: idle[target.resource] / target.cap.budget
        for place, target in enumerate(targets)
        if target.side == BUDGET and target.rate and target.cap.rounds_left == left
    }
    places = [p for p in sorted(shares, key=shares.__getitem__)[-MOST_BUDGETS:] if shares[p] > MATERIAL_HOLDS]
    if not (held := [targets[place] for place in places]):
        return None
    stuck = np.array([(t.purse.held + t.purse.spent - t.purse.used) / (t.bound.rate * left) for t in held])
    # The room runs out over about as many rounds as the idle money would pay for.
    length = max(delay, STAGE_LENGTH * max(idle[t.resource] / t.bound.rate for t in held))
    return Stages(places, delay / left, length / left, np.minimum(stuck * max(1 - left / delay, 0), 0.99))


def solve(
    rewards: Floats, shares: Floats, idle: Floats, start: Floats, allow_skip: bool, sides: Floats, stages: Stages
) -> tuple[lp.Blend, Floats]:
    """The first stage of the best course, and its prices for `idle`: (n, K, h) holds less costs, in shares."""
    (rounds, _, count), held = shares.shape, stages.bounds
    late = min(max(int(1 / stages.length) - 1, 0), LATE_STAGES)
    lengths = np.array([1 - late * stages.length, *[stages.length] * late])
    few = np.arange(0, rounds, -(-rounds // STAGE_ROUNDS))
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
    blend = lp.solve_smoothly(
        rewards[rows], np.concatenate(columns, 2), start, allow_skip, np.concatenate(bounds), weights
    )
    prices, earlier = blend.prices[:count], blend.prices[count:].reshape(late, len(held))
    first = earlier[0] if late else prices[held]
    prices[held] += earlier.sum(axis=0)
    return lp.Blend(blend.value, prices, blend.chances[:rounds]), first * open_shares[0]
