"""The words of the warnings about money, which campaigns and accounts share."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from itertools import groupby
from typing import get_args

from haversack.budgets.amounts import ONE, join
from haversack.monitor.payers import Payer, Risk, RiskCode
from haversack.schema.status import Status, StatusWarning

# The year 2286. A later date is no news, and may not fit a `datetime`.
LAST_DATE = 1e10

_BUDGETS = ("total", "daily", "weekly", "monthly")  # by period
_TROUBLES: dict[RiskCode, str] = {
    "overdrawn": "overdrawn",
    "minimum_missed": "ended short of a minimum",
    "minimum_at_risk": "behind a minimum",
    "holds_throttling": "throttled by holds",
    "running_out": "running out early",
    "underspending": "underspending",
}


def warnings_of(risks: Iterable[Risk], payer: Payer, resources: Sequence[str]) -> list[StatusWarning]:
    """One for each code."""
    by_code = groupby(risks, lambda risk: risk.code)
    return [StatusWarning(code=code, message=_message(list(some), payer, resources)) for code, some in by_code]


def nothing_fits(payer: Payer, resources: Sequence[str]) -> list[StatusWarning]:
    """Why a payer would stop playing. In a status that is the normal end of a budget, so only previews say it."""
    balance, causes = payer.plan.balance, ["it has reached its end"] * payer.is_over
    for limit in balance.limits:
        j = limit.resource
        left, least = limit.amount - join(balance.tally(limit.period).spent)[j], payer.around.least_hold[j]
        if 0 <= left / ONE < least:
            rest = f"{amount(left / ONE, resources[j])} is left of the {_BUDGETS[limit.period]} budget"
            causes.append(f"{rest}, which is less than one play holds")
    return [StatusWarning(code="nothing_fits", message=f"Nothing will play: {cause}.") for cause in causes[:1]]


def accounts_at_risk(status: Status) -> StatusWarning:
    by_code, at_least = status.account_warnings, "" if status.accounts_counted else "at least "
    count = f"{at_least}{status.accounts_at_risk:,} of {status.accounts:,}"
    kinds = ", ".join(f"{by_code[code]:,} {_TROUBLES[code]}" for code in get_args(RiskCode) if by_code.get(code))
    message = f"Accounts are at risk: {count} ({kinds}). List the accounts by risk to see which."
    return StatusWarning(code="accounts_at_risk", message=message)


def amount(value: float, resource: str) -> str:
    return f"{value:,.10g} {printable(resource)}"


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def printable(name: str) -> str:
    """A name with control characters is quoted, so that it cannot disturb the sentence around it."""
    return name if name.isprintable() else repr(name)


def throttled(held: str) -> str:
    return (
        f"Holds are throttling it: {held}, which keeps arms out. Report consumption sooner, shorten the feedback "
        "timeout, or give arms tighter caps."
    )


def _message(risks: list[Risk], payer: Payer, resources: Sequence[str]) -> str:
    worst = max(risks, key=lambda risk: risk.gravity)
    exactly = ", ".join(amount(risk.figure, resources[risk.resource]) for risk in risks)
    match worst.code:
        case "overdrawn":
            return (
                f"It is overdrawn: spend is over budget by {exactly}. Feedback reported more than was held, "
                "or came after its hold was released, or the budget was cut below what was spent."
            )
        case "minimum_missed":
            return f"It missed its minimum: it ended short by {exactly}. Let it run longer, or lower the minimum."
        case "minimum_at_risk":
            roughly = ", ".join(amount(float(f"{risk.figure:.3g}"), resources[risk.resource]) for risk in risks)
            cure = "Raise the budgets, which allow no more," if worst.cause == "budgets" else "Send it more traffic,"
            return (
                f"Its minimum is at risk: it will fall short by about {roughly}. {cure} let it run longer, or lower "
                "the minimum."
            )
        case "holds_throttling":
            return throttled(f"{exactly} is held for pending decisions")
        case "running_out":
            first = min(risks, key=lambda risk: risk.figure)
            return (
                f"The money will run out early: {printable(resources[first.resource])} lasts until about "
                f"{_end_of(first, payer)}. Raise the budget, offer a cheaper arm, or force fewer plays "
                "(allow_skip, epsilon, holdout)."
            )
        case "underspending":
            if worst.cause == "no_rounds":
                return (
                    f"It will underspend: {worst.figure:.0%} of the flight has passed with no round. Check that "
                    "/decide is called, and that the campaign is not paused."
                )
            cure = (
                "Raise the daily, weekly or monthly budget, send more traffic"
                if _has_two_budgets(payer, worst.resource)
                else "Send more traffic, offer more arms"
            )
            return (
                f"It will underspend: at this pace no budget gets past {worst.figure:.0%}. {cure}, or let it run "
                "longer."
            )


def _has_two_budgets(payer: Payer, resource: int) -> bool:
    return sum(limit.resource == resource for limit in payer.plan.balance.limits) > 1


def _end_of(risk: Risk, payer: Payer) -> str:
    """When a budget that is running out will be gone."""
    rounds, around, date = risk.figure, payer.around, None
    if around.calls_a_day and (time := around.now + 86_400 * rounds / around.calls_a_day) < LAST_DATE:
        date = f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M} UTC"
    if around.is_hidden:
        return date or f"{1 - risk.gravity:.0%} of the way from now to its end"
    return f"round {payer.plan.round + round(rounds):,}" + (f" ({date})" if date else "")
