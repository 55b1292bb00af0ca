"""One kind of limit, for campaigns and accounts alike. store/ledger/lua/limits.lua enforces it on the same records."""

import math
from bisect import insort
from collections.abc import Iterable, Sequence

from msgspec import Struct

from haversack.budgets.amounts import ONE, Amounts, Split, exact, join, split
from haversack.budgets.periods import Dates, Period

# The room of a resource that has no limit.
UNLIMITED = 10**60


class Limit(Struct, array_like=True, frozen=True, gc=False):
    """The most that may be spent of one resource in one period."""

    period: int
    resource: int
    whole: int | float
    fraction: int

    @property
    def amount(self) -> int:
        return int(self.whole) * ONE + self.fraction


class Tally(Struct, array_like=True, gc=False):
    """One period's books. A payer has one for each period, limited or not, so that a limit can be added at any time."""

    since: int  # the period's first day; a charge falls on the day of its decision
    spent: Split
    held: Split
    round: int = 0  # the campaign's when it was opened; only later decisions count in it
    # Under a limit, the last few that were opened before it, newest first, in case the clock goes back to one of them.
    earlier: "list[Tally] | bool" = False
    credit: Split | bool = False  # raises this period's limits


def limits_of(budgets: Iterable[Sequence[float | None]]) -> list[Limit]:
    """From each resource's budgets, by period."""
    return [
        Limit(period, resource, *divmod(exact(budget), ONE))
        for resource, by_period in enumerate(budgets)
        for period, budget in enumerate(by_period)
        if budget is not None
    ]


def new_tallies(resources: int, firsts: Sequence[int] = (0,) * len(Period)) -> list[Tally]:
    return [Tally(first, (0, 0) * resources, (0, 0) * resources) for first in firsts]


def tally_from(newest: Tally, first: int) -> Tally:
    """What counts against the period that begins on the day `first`. See `counted` in limits.lua."""
    if newest.since == first:
        return newest
    kept = [newest, *(() if isinstance(newest.earlier, bool) else newest.earlier)]
    for place, tally in enumerate(kept):
        if tally.since == first:
            counted = [each for each in kept[: place + 1] if each.since >= first]
            spent = map(sum, zip(*(join(each.spent) for each in counted), strict=True))
            held = map(sum, zip(*(join(each.held) for each in counted), strict=True))
            return Tally(first, split(spent), split(held), tally.round, credit=tally.credit)
    return _emptied(newest, first) if any(tally.since < first for tally in kept) else newest


def _emptied(tally: Tally, since: int) -> Tally:
    return Tally(since, (0,) * len(tally.spent), (0,) * len(tally.held))


def book(tallies: list[Tally], dates: Dates, day: int, spent: Amounts, held: Amounts) -> None:
    """Add to the periods that a day's decision falls in, as the scripts do under a clock that never goes back."""
    for period, tally in enumerate(tallies):
        if tally.since < dates.firsts[period]:
            tally = tallies[period] = _emptied(tally, dates.firsts[period])
        if day >= tally.since:
            tally.spent = split(map(int.__add__, join(tally.spent), spent))
            tally.held = split(map(int.__add__, join(tally.held), held))


class Balance:
    """A payer's money on one day. Its `limits` include credits."""

    __slots__ = ("_dates", "_tallies", "limits", "renewing", "room", "unspent")

    def __init__(self, limits: Sequence[Limit], tallies: Sequence[Tally], dates: Dates) -> None:
        self.limits, self._tallies, self._dates = limits, tallies, dates
        room = [UNLIMITED] * (len(tallies[0].spent) // 2)
        unspent = room.copy()
        self.renewing: list[int] = []  # the periods, other than the total, that have a limit
        for place, limit in enumerate(limits):
            j, period, left = limit.resource, limit.period, limit.amount
            if period and period not in self.renewing:
                insort(self.renewing, period)
            tally = tally_from(tallies[period], dates.firsts[period])
            if not isinstance(tally.credit, bool):
                left += join(tally.credit)[j]
                self.limits = [*self.limits[:place], Limit(period, j, *divmod(left, ONE)), *limits[place + 1 :]]
            left -= int(tally.spent[2 * j]) * ONE + int(tally.spent[2 * j + 1])
            held = int(tally.held[2 * j]) * ONE + int(tally.held[2 * j + 1])
            unspent[j], room[j] = min(unspent[j], max(left, 0)), min(room[j], max(left - held, 0))
        self.room: Amounts = tuple(room)  # neither spent nor held, under every limit
        self.unspent: Amounts = tuple(unspent)  # the room if every hold came back

    def tally(self, period: int) -> Tally:
        """Periods renew by themselves: a tally of an earlier one counts as empty."""
        return tally_from(self._tallies[period], self._dates.firsts[period])

    def budget(self, period: int) -> list[float]:
        """By resource; inf where there is none."""
        budget = [math.inf] * len(self.room)
        for limit in self.limits:
            if limit.period == period:
                budget[limit.resource] = limit.amount / ONE
        return budget
