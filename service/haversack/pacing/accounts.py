"""Each account's price, from its books and a few numbers that its last play stored.

This is dual descent (Balseiro, Lu and Mirrokni, "The Best of Many Worlds") on the logarithm of the price. The steps
since the last play add up to its spend less what those rounds allowed, so an idle account costs nothing. On top of
that, the price answers at once when the rate that it aims for changes: after a top-up, or as the end nears.
"""

import math
from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats
from haversack.bandit import Payers, Rules
from haversack.compiled import Floats1, Floats2, Floats3, Indices3, compiled
from haversack.model.protocol import Statistics
from haversack.pacing.tuning import ACCOUNT_FLOOR, ELASTICITY, MINIMUM_AIM, PATIENCE

# Places in an account's memory, which is a stored format. A bound has its price, then the rate that it aimed for.
USED, AGE, BUDGET_PRICE, BUDGET_RATE, MINIMUM_PRICE, MINIMUM_RATE = range(6)
# The logarithm of the highest price, over the floor.
HIGHEST = 10.0


class Quote(NamedTuple):
    prices: Floats  # (A, d)
    memory: Floats  # (A, ACCOUNT_MEMORY, d)


@compiled
def surcharges(prices: Floats2, places: Indices3) -> Floats:
    """(n, K, d) what each arm's accounts add to the campaign's prices."""
    sums = np.zeros((places.shape[0], places.shape[1], prices.shape[1]))
    for t, arm, slot in np.ndindex(places.shape):
        for j in range(prices.shape[1]):
            sums[t, arm, j] += prices[places[t, arm, slot], j]
    return sums


def quote(payers: Payers, rules: Rules, stats: Statistics, stride: int) -> Quote:
    """`stride` is how many rounds may be decided at one price."""
    share = stats.pending_share
    if rules.expected_holds is not None:
        share = np.where(rules.expected_holds, 1.0, share)
    # Between the usual play and the largest, since the large ones are what a price must hold back.
    size = np.sqrt(np.maximum(stats.usual_consumption, 1e-4 * rules.max_consumption) * rules.max_consumption)
    floor = ACCOUNT_FLOOR * stats.reward_scale / size
    books = payers.budget, payers.spent, payers.rounds_left, share * payers.held, payers.minimum
    memory = _descend(*books, payers.rounds, payers.memory, size, floor, stride, PATIENCE, ELASTICITY, MINIMUM_AIM)
    return Quote(memory[:, BUDGET_PRICE] - memory[:, MINIMUM_PRICE], memory)


@compiled
def _steer(
    price: float, aimed: float, money: float, left: float, spend: float, idle: float, window: float, gain: float
) -> float:
    """A price in floors, after `spend` in `idle` rounds, when there is `money` for the rounds `left`."""
    # The rate rose through the idle rounds, as fewer were left.
    error = (spend - money * math.log1p(idle / left)) / window + (math.log(aimed * left / money) if aimed > 0 else 0)
    return math.expm1(min(max(math.log1p(price) + gain * error, 0.0), HIGHEST))


@compiled
def _descend(
    budget: Floats3,
    spent: Floats3,
    rounds_left: Floats2,
    pending: Floats2,
    minimum: Floats2,
    rounds: Floats1,
    before: Floats3,
    size: Floats1,
    floor: Floats1,
    stride: int,
    patience: float,
    elasticity: float,
    minimum_aim: float,
) -> Floats:
    """Each account's memory as of now, from the one `before`."""
    memory = np.zeros(before.shape)
    for place in range(pending.size):
        a, j = divmod(place, len(size))
        used, sliver = spent[a, 0, j] + pending[a, j], 0.1 * size[j]
        spend, old, new = used - before[a, USED, j], before[a, :, j], memory[a, :, j]
        new[USED], new[AGE] = used, old[AGE] + rounds[a]

        # Of its budgets, the one that allows a round least.
        rate, left, whole = math.inf, math.inf, budget[a, 0, j]
        for period in range(budget.shape[1]):
            span = max(rounds_left[a, period], 1.0)
            unspent = max(budget[a, period, j] - spent[a, period, j] - pending[a, j], sliver)
            if span < math.inf and unspent / span < rate:
                rate, left, whole = unspent / span, span, budget[a, period, j]
        window = patience * math.sqrt((min(used, whole) + size[j]) * size[j])
        if rate < math.inf:
            price, reach = old[BUDGET_PRICE] / floor[j], window + stride * rate
            price = _steer(price, old[BUDGET_RATE], rate * left, left, spend, rounds[a], reach, 1 / elasticity)
            new[BUDGET_PRICE], new[BUDGET_RATE] = price * floor[j], rate

        owed, left = minimum_aim * minimum[a, j] - used, max(rounds_left[a, 0], 1.0)
        if minimum[a, j] > 0 and owed > 0 and left < math.inf:
            money = max(min(owed, rate * left), sliver)
            price, reach = old[MINIMUM_PRICE] / floor[j], window + stride * money / left
            price = _steer(price, old[MINIMUM_RATE], money, left, spend, rounds[a], reach, -1 / elasticity)
            new[MINIMUM_PRICE], new[MINIMUM_RATE] = price * floor[j], money / left
    return memory


def plays_ahead(payers: Payers) -> Floats:
    """(A, P) the plays that each account can expect before each of its budgets ends, at its pace so far."""
    age = payers.memory[:, AGE, 0] + payers.rounds
    pace = (payers.plays + 1) / (age + 1)
    return pace[:, None] * np.where(payers.rounds_left < np.inf, payers.rounds_left, 0)
