"""A payer's books for one resource, be it a campaign or an account."""

from datetime import date
from typing import Any

from haversack.budgets.amounts import ONE, join
from haversack.budgets.periods import Dates, Period
from haversack.budgets.plan import SpendPlan
from haversack.schema.resources import Today

_FIELDS = {Period.DAY: "today", Period.WEEK: "this_week", Period.MONTH: "this_month"}


def books_of(plan: SpendPlan, dates: Dates, resource: int) -> dict[str, Any]:
    """The fields of a `ResourceStatus`, but for the policy's."""
    balance, course = plan.balance, plan.course(resource)

    def amounts(period: int) -> tuple[int, int]:
        tally = balance.tally(period)
        return join(tally.spent)[resource], join(tally.held)[resource]

    spent, held = amounts(Period.TOTAL)
    books: dict[str, Any] = dict.fromkeys(("budget", "remaining", *_FIELDS.values()))
    books |= {"spent": spent / ONE, "held": held / ONE, "overdraft": 0.0}
    for limit in balance.limits:
        if limit.resource != resource:
            continue
        spent, held = amounts(limit.period)
        own = {"budget": limit.amount / ONE, "remaining": max(limit.amount - spent - held, 0) / ONE}
        books["overdraft"] = max(books["overdraft"], (spent - limit.amount) / ONE)
        if limit.period == Period.TOTAL:
            books |= own
        else:
            first = date.fromordinal(dates.firsts[limit.period])
            books[_FIELDS[Period(limit.period)]] = Today(date=first, spent=spent / ONE, held=held / ONE, **own)
    return books | {"pace": course.pace, "projected": course.projected}
