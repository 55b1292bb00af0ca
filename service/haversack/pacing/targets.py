"""From the books to what each bound asks of a plan, and from the plan's price to a course to steer by."""

import math
from typing import NamedTuple

from msgspec.structs import replace

from haversack.pacing import tuning
from haversack.pacing.controller import Course, Plan
from haversack.pacing.limits import BUDGET, Bound, Cap, Purse


class Target(NamedTuple):
    resource: int
    side: int
    purse: Purse
    cap: Cap  # the tightest; a minimum is shaped like one
    rate: float  # spend for one round
    span: float  # rounds in the whole period
    lead: float  # overspend so far

    @classmethod
    def of(cls, resource: int, side: int, purse: Purse, cushion: float, round_: int, plan: Plan | None) -> "Target":
        """`cushion` is kept back from a budget, and `plan` is the one in force."""
        taken, cap = purse.used, Cap(purse.minimum, purse.minimum - purse.spent, purse.rounds_left, False, False)
        if side == BUDGET:
            taken += cushion
            cap = purse.tightest(taken)[1]
        cap = replace(cap, rounds_left=max(cap.rounds_left, 1))
        span, lead = round_ + cap.rounds_left, 0.0
        if plan and (old := next((c for c in plan.courses if (c.resource, c.side) == (resource, side)), None)):
            rounds = round_ - plan.round
            if rounds <= old.rounds_left:
                lead = old.lead_after(rounds, side * (purse.used - old.used - rounds * old.rate))
                lead = min(lead, max(old.lead, old.leeway) + tuning.ESCALATION * old.leeway)
            if cap.renews:
                # A period's length shows at its start. Old lengths fade, since traffic may have fallen.
                span = min(span, max(cap.rounds_left, old.span - rounds / 8))
        return cls(resource, side, purse, cap, purse.rate(side, taken), span, lead)

    @property
    def bound(self) -> Bound:
        return Bound(self.resource, self.side, self.purse.divisible(self.rate, self.cap.rounds_left))

    def course(self, price: float, play: float, value: float, round_: int, lifetime: int) -> Course:
        """`play` is the size of a play's consumption, and `value` the reward of a round."""
        purse, cap, rate = self.purse, self.cap, self.bound.rate
        # Spend strays from its mean by about this much in a round, and by √n times as much in n rounds.
        deviation = math.sqrt(rate) * math.sqrt(max(play, rate))
        scale, money = price + purse.least_price + tuning.PRICE_FLOOR * value / rate, rate * cap.rounds_left
        # The second bound keeps a model that is always a little wrong to a few hundred plans.
        tolerance = max(tuning.STRAY * math.hypot(play, deviation * math.sqrt(lifetime)), 0.005 * money)
        leeway = max(tuning.DAILY_LEEWAY * money if cap.is_day else tuning.LEEWAY * cap.budget, tolerance)
        even = purse.rate(self.side, purse.used)
        return Course(
            resource=self.resource,
            side=self.side,
            price=price,
            step=tuning.STEP * scale / (deviation * math.sqrt(min(cap.rounds_left, round_ + 10))),
            rate=self.rate,
            used=purse.used,
            haste=self.rate / even if even and self.rate else 1.0,
            # Money that nothing was worth spending on is no lag.
            lead=max(self.lead, -2 * leeway if price else 0.0),
            rounds_left=cap.rounds_left,
            span=self.span,
            leeway=leeway,
            tolerance=tolerance,
        )

    def stride(self, play: float) -> float:
        """One batch, which cannot react to its own spend, may use a tenth of what is left."""
        if self.side != BUDGET or not self.rate:
            return math.inf
        return self.rate * self.cap.rounds_left / 10 / max(play, self.rate)
