"""A payer's statement, by day or by month. store/ledger/lua/statements.lua keeps its rows."""

import csv
import io
import math
from datetime import date
from itertools import groupby
from typing import NamedTuple

import msgspec

from haversack.budgets.amounts import Amounts, as_decimal, join
from haversack.budgets.periods import Period, first_days
from haversack.engine.campaign.setup import Setup
from haversack.engine.worker import Engine
from haversack.errors import InvalidError, NotFoundError
from haversack.schema.statements import StatementAmounts, StatementPeriod
from haversack.store.ledger.ledger import Ledger
from haversack.store.ledger.records import Books
from haversack.store.ledger.statements import DayRow, PayerRows

KINDS = tuple(StatementAmounts.model_fields)


class PeriodTotals(NamedTuple):
    period: str
    closed: bool
    plays: int
    reward: float
    amounts: dict[str, Amounts]  # by kind


class StatementTable(NamedTuple):
    """Both forms give amounts as exact decimals, which a double could not always hold."""

    resources: list[str]
    rows: list[PeriodTotals]

    def as_json(self) -> bytes:
        rows = []
        for row in self.rows:
            fields = row._asdict()
            by_kind = fields.pop("amounts")
            fields["resources"] = {
                name: {kind: msgspec.Raw(as_decimal(by_kind[kind][j])) for kind in KINDS}
                for j, name in enumerate(self.resources)
            }
            rows.append(fields)
        return msgspec.json.encode({"rows": rows})

    def as_csv(self) -> str:
        """A resource's name never starts a cell, where a spreadsheet could take it for a formula."""
        columns = [(kind, j) for j in range(len(self.resources)) for kind in KINDS]
        writer = csv.writer(text := io.StringIO())
        writer.writerow(
            ["period", "closed", "plays", "reward", *(f"{kind}_{self.resources[j]}" for kind, j in columns)]
        )
        for period, closed, plays, reward, amounts in self.rows:
            figures = (as_decimal(amounts[kind][j]) for kind, j in columns)
            writer.writerow([period, str(closed).lower(), plays, repr(reward).removesuffix(".0"), *figures])
        return text.getvalue()


class _Stretch(NamedTuple):
    """The days that one row of the answer covers, as ordinals."""

    period: str
    first: int
    last: int


async def statement(
    engine: Engine, campaign: str, account: str | None, by: StatementPeriod, start: date | None, end: date | None
) -> StatementTable:
    first, last = (start or date.min).toordinal(), (end or date.max).toordinal()
    if first > last:
        raise InvalidError("invalid_request", "from is after to")
    ledger = engine.ledger(campaign)
    setup = Setup((await ledger.summary()).definition)
    calendar, seal = setup.schedule.calendar, None
    while True:
        books, stored = await _read(ledger, account, seal)
        before, days = _split_off_before(stored)
        in_range = [row for row in days if first <= row.day <= last]
        groups = [(key, list(rows)) for key, rows in groupby(in_range, lambda row: _stretch(row.day, by, first, last))]
        # Redis is told of a day before it is shown as closed, so that not even a clock that goes back reopens it.
        today = calendar.at(books.now).day
        seal = max((stretch.last for stretch, _ in groups if stretch.last < today), default=0)
        if seal <= books.sealed_day:
            break
    held = [int(day) for day in books.open_holds]
    rows = [
        _totals(period, rows, closed=stop <= books.sealed_day and not any(begin <= day <= stop for day in held))
        for (period, begin, stop), rows in groups
    ]
    if before and first <= max(row.day for row in before) and last >= calendar.at(setup.definition.created_at).day:
        rows.insert(0, _totals("before", before, closed=True))
    return StatementTable(list(setup.resources), rows)


async def _read(ledger: Ledger, account: str | None, seal: int | None) -> tuple[Books, PayerRows]:
    reply = await ledger.statement(account or "", seal)
    if reply.result is None:
        raise NotFoundError("unknown_account", f"campaign {ledger.campaign!r} has no account {account!r}")
    return reply.books, reply.result


def _split_off_before(stored: PayerRows) -> tuple[list[DayRow], list[DayRow]]:
    """What is left of a month whose first days are gone goes with them, so that no month is ever shown in part."""
    if stored.before is None:
        return [], stored.days
    through = _month_of(stored.before.day)[1] if stored.has_aged else 0
    aged = sum(row.day <= through for row in stored.days)
    return [stored.before, *stored.days[:aged]], stored.days[aged:]


def _stretch(day: int, by: StatementPeriod, first: int, last: int) -> _Stretch:
    name = date.fromordinal(day).isoformat()
    if by == "day":
        return _Stretch(name, day, day)
    begin, stop = _month_of(day)
    return _Stretch(name[:7], max(begin, first), min(stop, last))


def _month_of(day: int) -> tuple[int, int]:
    first = first_days(date.fromordinal(day))[Period.MONTH]
    return first, first_days(date.fromordinal(first + 31))[Period.MONTH] - 1


def _totals(period: str, rows: list[DayRow], *, closed: bool) -> PeriodTotals:
    amounts = {kind: tuple(map(sum, zip(*(join(getattr(row, kind)) for row in rows), strict=True))) for kind in KINDS}
    reward = math.fsum(row.reward for row in rows)
    return PeriodTotals(period, closed, sum(row.plays for row in rows), reward, amounts)
