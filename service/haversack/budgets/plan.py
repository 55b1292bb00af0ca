"""A payer's spend beside its plan, which is to spend each budget evenly over the rounds of its period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from haversack.budgets.accounts import Start
from haversack.budgets.amounts import ONE, roughly
from haversack.budgets.limits import Balance, Limit
from haversack.budgets.periods import Period

# After a change of settings, the earlier rate of spend counts as at most this share of the period's rounds.
# So it stands at first, and gives way to the rate under the new settings.
CARRIED_SHARE = 0.2


class Trend(NamedTuple):
    """The spend of one resource in one period."""

    spent: float
    held: float
    planned: float | None  # by now; None without a budget, or without an end
    rate: float  # spend in a round
    rounds_seen: float  # those that the rate rests on
    rounds_left: float

    @property
    def share_seen(self) -> float:
        return self.rounds_seen and self.rounds_seen / (self.rounds_seen + self.rounds_left)


class Projection(NamedTuple):
    pace: float | None = None  # spend over planned spend, in the period
    projected: float | None = None  # at the period's end, at the rate so far
    planned_in_all: float | None = None  # with what earlier periods spent


@dataclass(slots=True)
class SpendPlan:
    balance: Balance
    start: Start | int
    round: int
    first_rounds: Sequence[float]  # by period: the round at which it began, or the payer's flight if that was later
    rounds_left: Sequence[float]  # by period
    open_shares: Sequence[float] = (1.0,) * len(Period)  # by period: of the rounds that have passed, those in its hours

    def longest_limit(self, resource: int) -> Limit | None:
        """Of those that end."""
        limits = (
            one for one in self.balance.limits if one.resource == resource and self.rounds_left[one.period] < math.inf
        )
        return max(limits, key=lambda one: one.period or math.inf, default=None)

    def course(self, resource: int) -> Projection:
        """Under the resource's longest limit."""
        limit = self.longest_limit(resource)
        spent, _, planned, rate, seen, left = self.trend(limit.period if limit else Period.TOTAL, resource)
        projected = spent + rate * left if seen and left < math.inf else None
        if limit is None or planned is None:
            return Projection(projected=projected)
        return Projection(
            pace=spent / planned if planned else None,
            projected=projected and min(projected, max(limit.amount / ONE, spent)),
            planned_in_all=planned + (roughly(self.balance.tally(Period.TOTAL).spent)[resource] - spent),
        )

    def trend(self, period: int, resource: int) -> Trend:
        tally, start, left = self.balance.tally(period), self.start, self.rounds_left[period]
        passed = max(self.round - max(start if isinstance(start, int) else start.round, self.first_rounds[period]), 0)
        passed *= self.open_shares[period]
        spent_before = planned_before = rate_before = seen_before = 0.0
        if isinstance(start, Start) and start.tallies[period].since == tally.since:
            spent_before = planned_before = roughly(start.tallies[period].spent)[resource]
            if start.trends:
                planned_before, rate_before, seen_before = start.trends[period][resource]

        spent, seen = roughly(tally.spent)[resource], seen_before + passed
        rate = max(rate_before * seen_before + spent - spent_before, 0) / seen if seen else 0.0
        budget, planned = self.balance.budget(period)[resource], None
        if budget < math.inf and left < math.inf:
            share = passed and passed / (passed + left)
            planned = min(planned_before, budget) + max(budget - planned_before, 0) * share
        return Trend(spent, roughly(tally.held)[resource], planned, rate, seen, left)

    def restarted(self, after: Balance, created_at: float) -> Start:
        """The start of the plan that follows a change of settings. `after` has the new limits."""

        def carried(period: int, resource: int) -> tuple[float, float, float]:
            spent, _, planned, rate, seen, left = self.trend(period, resource)
            old, new = self.balance.budget(period)[resource], after.budget(period)[resource]
            # The new plan starts from what was spent only as far as the old budget or the new one explains that.
            # So a top-up puts no payer behind plan, and no change hides one that was behind.
            planned = median([spent, planned, planned * new / old]) if planned and new < math.inf else spent
            return planned, rate, min(seen, CARRIED_SHARE * (seen + left))

        trends = [[carried(period, j) for j in range(len(after.room))] for period in Period]
        return Start(self.round, [self.balance.tally(period) for period in Period], trends, created_at)
