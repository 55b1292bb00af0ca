"""What a campaign's limits ask of each round, in plain floats: numpy is slow on arrays as short as these."""

import math
from typing import NamedTuple

from msgspec import Struct

from haversack.arrays import Floats
from haversack.bandit import Progress, Rules
from haversack.pacing.controller import BUDGET, MINIMUM, MINIMUM_MARGIN, target_rate

# A campaign with no end is expected to go on as long again, and for at least this many rounds.
SHORTEST_FUTURE = 10_000


class Bound(NamedTuple):
    resource: int
    side: int
    rate: float  # spend for one round; above 0


class PeriodBudget(Struct, frozen=True, order=True, gc=False):
    """One limit on one resource."""

    budget: float
    unspent: float
    rounds_left: float
    span: float  # rounds in the whole period
    renews: bool = False
    is_day: bool = False


class ResourceBooks(Struct, frozen=True, gc=False):
    spent: float
    held: float
    used: float  # what is spent, plus the expected cost of pending plays
    budgets: list[PeriodBudget]  # those with an end
    hold: float  # max_consumption
    least_price: float
    minimum: PeriodBudget | None

    def aim(self, side: int, taken: float, rounds_ago: int = 0) -> tuple[float, PeriodBudget]:
        """Spend for one round, and the limit that asks for it, as seen `rounds_ago`, when `taken` was gone.

        That is to reach the minimum, or to use up the tightest budget.
        """

        def rate(limit: PeriodBudget, spare: float) -> float:
            return target_rate(max(limit.unspent + self.spent - taken, 0.0), limit.rounds_left + rounds_ago, spare)

        least = rate(self.minimum, MINIMUM_MARGIN * self.minimum.span) if self.minimum else 0.0
        # A minimum is met early even if it is the whole budget.
        rates = [(max(rate(each, 0.0), 0.0 if each.renews else least), each) for each in self.budgets]
        most = min(rates, default=(math.inf, PeriodBudget(math.inf, math.inf, 0, 0)))
        return (min(least, most[0]), self.minimum) if side == MINIMUM and self.minimum else most

    def divisible(self, rate: float, rounds_left: float) -> float:
        """A rate that can be divided by: an empty budget counts as a hundredth of one hold."""
        return max(rate, 0.01 * self.hold / max(rounds_left, 1))


def books(rules: Rules, progress: Progress, pending_share: Floats) -> list[ResourceBooks]:
    """`pending_share` is the model's, which takes every hold for a cap. Expected holds need no such estimate."""
    spent, held, shares, result = progress.spent, progress.held, pending_share.tolist(), []
    left, span = progress.rounds_left, progress.round + progress.rounds_left
    for j, hold in enumerate(rules.max_consumption.tolist()):
        budgets = []
        if progress.budget[j] + left < math.inf:
            budgets.append(PeriodBudget(progress.budget[j], progress.budget[j] - spent[j], left, span))
        for limit in progress.renewing:
            if (budget := limit.budget[j]) + limit.rounds_left < math.inf:
                length = min(limit.rounds_past, progress.round) + limit.rounds_left
                budgets.append(
                    PeriodBudget(budget, budget - limit.spent[j], limit.rounds_left, length, True, limit.is_day)
                )
        share = shares[j] if rules.expected_holds is None or not rules.expected_holds[j] else 1.0
        least_price = 0.0 if rules.min_return is None else float(rules.min_return[j])
        promised = 0.0 if rules.minimum is None or left == math.inf else float(rules.minimum[j])
        minimum = PeriodBudget(promised, promised - spent[j], left, span) if promised else None
        result.append(ResourceBooks(spent[j], held[j], spent[j] + share * held[j], budgets, hold, least_price, minimum))
    return result


def within_share(rules: Rules, progress: Progress, pending_share: Floats, share: float) -> bool:
    """Whether no more than this share of any budget is used."""
    return all(own.used <= share * each.budget for own in books(rules, progress, pending_share) for each in own.budgets)


def bounds(resources: list[ResourceBooks]) -> list[tuple[int, int]]:
    """The resource and the side of every bound on spend."""
    above = [(j, BUDGET) for j, own in enumerate(resources) if own.budgets]
    return above + [(j, MINIMUM) for j, own in enumerate(resources) if own.minimum]


def rounds_to_deadline(progress: Progress) -> float:
    """Rounds until the campaign ends, or the first period does."""
    left = progress.rounds_left
    for limit in progress.renewing:
        left = min(left, limit.rounds_left)
    return max(left, 1)


def future(progress: Progress) -> float:
    """The rounds that can profit from what is learnt now. Always finite."""
    return max(progress.rounds_left, 1) if progress.rounds_left < math.inf else max(progress.round, SHORTEST_FUTURE)
