"""Statements as they are stored. lua/statements.lua has the layout."""

from operator import attrgetter
from typing import Any, NamedTuple

import msgpack

from haversack.budgets.amounts import Split
from haversack.store.ledger.packing import unpack_from_lua
from haversack.store.ledger.records import Maybe

# A payer keeps at least (PAGES_KEPT - 1) * PAGE_ROWS days: the 800 that are promised, and a month to spare.
PAGE_ROWS = 32
PAGES_KEPT = 28


class DayRow(NamedTuple):
    day: int  # the local date's ordinal; for the row of what came before, its last day
    plays: int
    reward: float
    reward_parts: Maybe[list[float]]  # as in `Books`
    spent: Split
    assumed: Split
    adjustments: Split


class StatementHead(NamedTuple):
    rows: list[Any]  # each a `DayRow`
    filed: int  # how many rows have ever gone to the pages
    deleted_at: float  # when its account last was; 0 if never


class StoredStatement(NamedTuple):
    """A payer's fields, still packed."""

    head: Maybe[bytes]
    pages: bytes
    before: Maybe[bytes]


class PayerRows(NamedTuple):
    days: list[DayRow]  # in order. After trouble with the clock a day may have several
    before: DayRow | None
    has_aged: bool  # whether days have gone into `before`, or only what was there at an upgrade


def unpack_statement(fields: Maybe[list[Any]]) -> PayerRows | None:
    if not fields:
        return None
    stored = StoredStatement(*fields)
    head = StatementHead(*unpack_from_lua(stored.head)) if stored.head else StatementHead([], 0, 0)
    filed = msgpack.Unpacker()
    filed.feed(stored.pages)
    days = sorted(map(DayRow._make, [*filed, *head.rows]), key=attrgetter("day"))
    before = DayRow(*unpack_from_lua(stored.before)) if stored.before else None
    return PayerRows(days, before, head.filed > PAGES_KEPT * PAGE_ROWS)
