"""What a campaign's limits ask of each round, in plain floats: numpy is slow on arrays as short as these."""

import math
from typing import NamedTuple

from msgspec import Struct

from haversack.arrays import Floats
from haversack.bandit import Progress, Rules
from haversack.pacing.tuning import MINIMUM_AIM, SHORTEST_FUTURE

# A budget bounds spend from above and raises the price. A minimum bounds it from below and lowers the price.
BUDGET, MINIMUM = 1, -1


class Bound(NamedTuple):
    resource: int
    side: int
    rate: float  # spend for one round; above 0


class Cap(Struct, frozen=True, order=True, gc=False):
    """One limit on one resource."""

    budget: float
    unspent: float
    rounds_left: float
    renews: bool
    is_day: bool


class Purse(Struct, frozen=True, gc=False):
    """One resource's books."""

    spent: float
    held: float
    used: float  # what is spent, plus the expected cost of pending plays
    caps: list[Cap]  # those with a budget and an end
    hold: float  # max_consumption
    least_price: float
    minimum: float
    rounds_left: float  # in the campaign

    def tightest(self, taken: float, rounds_ago: int = 0) -> tuple[float, Cap]:
        """The cap that allows a round least, and how much, as seen `rounds_ago`, when `taken` was gone."""
        later = self.spent - taken
        return min([(max(cap.unspent + later, 0.0) / max(cap.rounds_left + rounds_ago, 1), cap) for cap in self.caps])

    def rate(self, side: int, taken: float, rounds_ago: int = 0) -> float:
        """Even spend for one round, to use up the tightest budget or to reach the minimum."""
        allowance = self.tightest(taken, rounds_ago)[0] if self.caps else math.inf
        if side == BUDGET:
            return allowance
        return min(max(MINIMUM_AIM * self.minimum - taken, 0.0) / max(self.rounds_left + rounds_ago, 1), allowance)

    def divisible(self, rate: float, rounds_left: float) -> float:
        """A rate that can be divided by: an empty budget counts as a sliver of one hold."""
        return max(rate, 0.01 * self.hold / max(rounds_left, 1))


def purses(rules: Rules, progress: Progress, pending_share: Floats) -> list[Purse]:
    """`pending_share` is the model's, which takes every hold for a cap. Expected holds need no such estimate."""
    spent, held, shares, result = progress.spent, progress.held, pending_share.tolist(), []
    limits = [(progress.budget, spent, progress.rounds_left, False, False)]
    for limit in progress.renewing:
        limits.append((limit.budget, limit.spent, limit.rounds_left, True, limit.is_day))
    for j, hold in enumerate(rules.max_consumption.tolist()):
        share = shares[j] if rules.expected_holds is None or not rules.expected_holds[j] else 1.0
        caps = [
            Cap(budget[j], budget[j] - gone[j], left, renews, is_day)
            for budget, gone, left, renews, is_day in limits
            if budget[j] + left < math.inf
        ]
        least_price = 0.0 if rules.min_return is None else float(rules.min_return[j])
        minimum = 0.0 if rules.minimum is None or progress.rounds_left == math.inf else float(rules.minimum[j])
        used = spent[j] + share * held[j]
        result.append(Purse(spent[j], held[j], used, caps, hold, least_price, minimum, progress.rounds_left))
    return result


def within_share(rules: Rules, progress: Progress, pending_share: Floats, share: float) -> bool:
    """Whether no more than this share of any budget is used."""
    return all(p.used <= share * cap.budget for p in purses(rules, progress, pending_share) for cap in p.caps)


def bounds(purses: list[Purse]) -> list[tuple[int, int]]:
    """The resource and the side of every bound on spend."""
    above = [(j, BUDGET) for j, purse in enumerate(purses) if purse.caps]
    return above + [(j, MINIMUM) for j, purse in enumerate(purses) if purse.minimum]


def rounds_to_deadline(progress: Progress) -> float:
    """Rounds until the campaign ends, or the first period does."""
    left = progress.rounds_left
    for limit in progress.renewing:
        left = min(left, limit.rounds_left)
    return max(left, 1)


def future(progress: Progress) -> float:
    """The rounds that can profit from what is learnt now. Always finite."""
    return max(progress.rounds_left, 1) if progress.rounds_left < math.inf else max(progress.round, SHORTEST_FUTURE)
