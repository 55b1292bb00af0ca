"""What more or less budget would buy: the planning LP, without optimism, for multiples of what is left."""

from collections.abc import Callable, Sequence

import numpy as np
from msgspec.structs import replace

from haversack.arrays import Floats, State
from haversack.bandit import Offers, Point, Progress, Rules
from haversack.pacing import limits, sampling
from haversack.pacing.controller import BUDGET
from haversack.pacing.limits import Bound
from haversack.pacing.options import Options

FACTORS = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 4.0)


def points(
    rules: Rules,
    predict: Callable[[Offers], Floats],
    sample: Sequence[State],
    progress: Progress,
    pending_share: Floats,
    resource: int,
    slot_weights: Floats | None = None,
) -> list[Point]:
    """For the resource's tightest budget, with other limits and accounts' prices as they are.

    `predict` gives expected outcomes.
    """
    resources = limits.books(rules, progress, pending_share)
    own = resources[resource]
    if not own.budgets or (sampled := sampling.unpack(sample, rules)) is None:
        return []
    options, limit = Options(rules, sampled, predict(sampled.offers), slot_weights), own.aim(BUDGET, own.used)[1]
    pending, sides = own.used - own.spent, limits.bounds(resources)
    place, start, result = sides.index((resource, BUDGET)), np.zeros(len(sides)), []
    for factor in FACTORS:
        budget = factor * max(limit.unspent - pending, 0)
        budgets = [replace(each, unspent=budget + pending) if each is limit else each for each in own.budgets]
        resources[resource] = replace(own, budgets=budgets)
        rates = [(j, side, resources[j].aim(side, resources[j].used)[0]) for j, side in sides]
        bounds = [Bound(j, side, resources[j].divisible(rate, limit.rounds_left)) for j, side, rate in rates]
        start, _, outcome, *_ = options.solve(options.outcomes[..., 0], bounds, start)
        reward, *spend = outcome.tolist()
        price = float(options.prices(bounds, start)[resource])

        # Plays that no price can stop go on only until the money is gone. More of it then buys more rounds.
        served = min([1.0] + [rate / spend[j] for j, side, rate in rates if side == BUDGET and spend[j] > rate])
        if options.least_spend[resource] > bounds[place].rate:
            price = reward / spend[resource]
        rounds = served * limit.rounds_left
        result.append(Point(factor, budget, min(rounds * spend[resource], budget), rounds * reward, price))
    return result
