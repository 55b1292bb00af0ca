"""What is going wrong with a payer's money, be it a campaign or an account.

The rules read the books, the settings, the clock and the forecast of traffic. They do not ask the policy.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from haversack.budgets.amounts import ONE, join
from haversack.budgets.limits import Balance
from haversack.budgets.periods import Calendar, OpenTime, Period
from haversack.budgets.plan import SpendPlan, Trend

# The rate of spend says little about a minimum before this share of a period's rounds has passed.
MINIMUM_SETTLED_SHARE = 0.05
# Warnings about a budget wait for this larger share, since a young campaign spends unevenly while it explores.
BUDGET_SETTLED_SHARE = 0.1
# Prices correct a gap of this share of a budget or a minimum by themselves, given time.
CORRECTABLE = 0.15
# A budget runs out early if this many times what is left of it would be spent, judged from at least so many plays.
OVERRUN = 1.25
MIN_PLAYS = 20
# The share of its total budget below which a payer underspends. An account's spend is noisier than a campaign's.
CAMPAIGN_UNDERSPEND = 0.9
ACCOUNT_UNDERSPEND = 0.8
# A budget that renews is often only a cap. An account underspends it below this share, once half the period is over.
RENEWING_UNDERSPEND = 0.25

# The worst first.
RiskCode = Literal["overdrawn", "minimum_missed", "minimum_at_risk", "holds_throttling", "running_out", "underspending"]


class Risk(NamedTuple):
    code: RiskCode
    resource: int
    figure: float  # an amount; for `running_out` the rounds that it lasts; for `underspending` the share to be spent
    gravity: float = 0.0  # from 0 to 1; larger is worse, among risks of one code
    cause: Literal["pace", "budgets", "no_rounds"] = "pace"


@dataclass(frozen=True)
class Surroundings:
    """What all payers of one campaign share."""

    now: float
    calendar: Calendar
    campaign: Balance
    max_consumption: Sequence[float]
    least_hold: Sequence[float]  # the smallest that any arm has needed
    calls_a_day: float  # 0 where a horizon, not the calendar, ends the campaign
    is_hidden: bool = False  # from the reader, who sees only some accounts, so no warning may quote these figures


@dataclass(slots=True)
class Payer:
    plan: SpendPlan
    minimum: Sequence[float]
    plays: int
    starts_at: float  # of its flight within the campaign's, and not before it was created
    ends_at: float
    is_over: bool
    around: Surroundings
    open_time: OpenTime | None = None  # what its hours leave of the rest of its flight, if it has hours and a minimum

    def account_risks(self) -> list[Risk]:
        """The worst first."""
        risks = [*self.overdrafts(), *self.shortfalls()]
        if not self.is_over:
            risks += [*self.throttling(), *self.running_out(), *self.underspending(is_account=True)]
        return risks

    def overdrafts(self) -> Iterator[Risk]:
        balance = self.plan.balance
        for j, unspent in enumerate(balance.unspent):
            if not unspent:
                own = (limit for limit in balance.limits if limit.resource == j)
                if (excess := max(join(balance.tally(limit.period).spent)[j] - limit.amount for limit in own)) > 0:
                    yield Risk("overdrawn", j, excess / ONE)

    def shortfalls(self, *, trust_pace: bool = True) -> Iterator[Risk]:
        for j, minimum in enumerate(self.minimum):
            if not minimum:
                continue
            trend, rounding = self.plan.trend(Period.TOTAL, j), 1e-12 * minimum
            if (owed := minimum - trend.spent) - trend.held <= rounding:
                continue
            if self.is_over:
                yield Risk("minimum_missed", j, owed, owed / minimum)
                continue
            beyond_budgets = owed - min(self._spendable(each, j) for each in (self.plan.balance, self.around.campaign))
            behind = self._behind_minimum(trend, j) if trust_pace else 0.0
            if (short := max(beyond_budgets, behind)) > rounding:
                cause: Literal["pace", "budgets"] = "budgets" if beyond_budgets > rounding else "pace"
                yield Risk("minimum_at_risk", j, short, short / minimum, cause)

    def throttling(self) -> Iterator[Risk]:
        """Holds take most of what is left, and so much that a play's hold may not fit."""
        balance, around = self.plan.balance, self.around
        for j, (room, unspent) in enumerate(zip(balance.room, balance.unspent, strict=True)):
            if 2 * room < unspent and room / ONE < around.max_consumption[j] and around.least_hold[j] <= unspent / ONE:
                yield Risk("holds_throttling", j, self.plan.trend(Period.TOTAL, j).held)

    def running_out(self) -> Iterator[Risk]:
        for limit in self.plan.balance.limits if self.plays >= MIN_PLAYS else ():
            trend, budget = self.plan.trend(limit.period, limit.resource), limit.amount / ONE
            if trend.planned is None or trend.share_seen < BUDGET_SETTLED_SHARE:
                continue
            left, to_come = budget - trend.spent, trend.rate * trend.rounds_left
            # One play can put a small budget far ahead of its plan.
            is_ahead = trend.spent - self.around.max_consumption[limit.resource] > (1 + CORRECTABLE) * trend.planned
            if is_ahead and left >= 0 and to_come > max(OVERRUN * left, left + CORRECTABLE * budget):
                yield Risk("running_out", limit.resource, left / trend.rate, 1 - left / to_come)

    def underspending(self, *, is_account: bool) -> Iterator[Risk]:
        """Only if every resource does: where one budget binds, the others are meant to have some left."""
        found = []
        for j in range(len(self.minimum)):
            limit = self.plan.longest_limit(j)
            if limit is None or not limit.amount or (limit.period and not is_account):
                continue
            trend, total_bar = (
                self.plan.trend(limit.period, j),
                ACCOUNT_UNDERSPEND if is_account else CAMPAIGN_UNDERSPEND,
            )
            bar, settled = (RENEWING_UNDERSPEND, 0.5) if limit.period else (total_bar, BUDGET_SETTLED_SHARE)
            if not limit.period and self._has_had_no_rounds(trend):
                found.append(Risk("underspending", j, self._flight_gone(), 1.0, "no_rounds"))
                continue
            if trend.planned is None or trend.share_seen < settled:
                return
            share, one_play = _hoped_for(trend) * ONE / limit.amount, self.around.max_consumption[j]
            if share >= bar or trend.spent + trend.held >= min(bar * trend.planned, trend.planned - one_play):
                return
            found.append(Risk("underspending", j, share, 1 - share))
        if found:
            yield min(found, key=lambda risk: risk.gravity)

    def _behind_minimum(self, trend: Trend, resource: int) -> float:
        """The shortfall at the rate so far, or 0 if chance or a change of price can explain it."""
        minimum = self.minimum[resource]
        if self._has_had_no_rounds(trend):
            return minimum - trend.spent
        if trend.share_seen < MINIMUM_SETTLED_SHARE:
            return 0.0
        short, share_left = minimum - _hoped_for(trend), 1 - trend.share_seen
        one_more_play = self.around.max_consumption[resource] * trend.rounds_left / trend.rounds_seen
        return short if short > max(CORRECTABLE * minimum * math.sqrt(share_left), one_more_play) else 0.0

    def _spendable(self, balance: Balance, resource: int) -> float:
        """The most that these limits allow from now until this payer's flight ends."""
        now, calendar, most = self.around.now, self.around.calendar, math.inf
        open_time = self.open_time or OpenTime(max(now, self.starts_at), self.ends_at)
        if open_time.start >= open_time.end:
            return 0.0
        for limit in balance.limits:
            if limit.resource == resource:
                is_current = open_time.start < calendar.at(now).ends[limit.period]
                spent = min(join(balance.tally(limit.period).spent)[resource], limit.amount) if is_current else 0
                periods = calendar.count(limit.period, open_time)
                most = min(most, limit.amount and (limit.amount * periods - spent) / ONE)
        return most

    def _has_had_no_rounds(self, trend: Trend) -> bool:
        """With no round there is no rate to judge by, so the clock has to tell."""
        return not trend.rounds_seen and self._flight_gone() >= BUDGET_SETTLED_SHARE

    def _flight_gone(self) -> float:
        start, now, end = self.starts_at, self.around.now, self.ends_at
        return (now - start) / (end - start) if start < now < end else 0.0


def _hoped_for(trend: Trend) -> float:
    """Spend at the period's end, if all that is held is spent too."""
    return trend.spent + trend.held + (trend.rate + trend.held / trend.rounds_seen) * trend.rounds_left
