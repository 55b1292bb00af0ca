"""What more or less budget would buy: the planning LP, without optimism, for multiples of what is left."""

from collections.abc import Callable, Sequence

import numpy as np
from msgspec.structs import replace

from haversack.arrays import Floats, State
from haversack.bandit import Offers, Point, Progress, Rules
from haversack.pacing import limits, sampling
from haversack.pacing.limits import BUDGET, Bound
from haversack.pacing.options import Options

FACTORS = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 4.0)


def points(
    rules: Rules,
    predict: Callable[[Offers], Floats],
    sample: Sequence[State],
    progress: Progress,
    pending_share: Floats,
    resource: int,
) -> list[Point]:
    """For the resource's tightest budget, with all other limits as they are. `predict` gives expected outcomes."""
    purses = limits.purses(rules, progress, pending_share)
    purse = purses[resource]
    if not purse.caps or (sampled := sampling.unpack(sample, rules)) is None:
        return []
    options, cap = Options.of(rules, sampled, predict(sampled.offers)), purse.tightest(purse.used)[1]
    pending, sides = purse.used - purse.spent, limits.bounds(purses)
    place, start, result = sides.index((resource, BUDGET)), np.zeros(len(sides)), []
    for factor in FACTORS:
        budget = factor * max(cap.unspent - pending, 0)
        caps = [replace(each, unspent=budget + pending) if each is cap else each for each in purse.caps]
        purses[resource] = replace(purse, caps=caps)
        rates = [(j, side, purses[j].rate(side, purses[j].used)) for j, side in sides]
        bounds = [Bound(j, side, purses[j].divisible(rate, cap.rounds_left)) for j, side, rate in rates]
        start, _, outcome, *_ = options.solve(options.outcomes[..., 0], bounds, start)
        reward, *spend = outcome.tolist()
        price = float(options.prices(bounds, start)[resource])

        # Plays that no price can stop go on only until the money is gone. More of it then buys more rounds.
        served = min([1.0] + [rate / spend[j] for j, side, rate in rates if side == BUDGET and spend[j] > rate])
        if options.thrift[resource] > bounds[place].rate:
            price = reward / spend[resource]
        rounds = served * cap.rounds_left
        result.append(Point(factor, budget, min(rounds * spend[resource], budget), rounds * reward, price))
    return result
