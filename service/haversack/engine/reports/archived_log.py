"""The decision log from the archive: by account and time, in the order in which the decisions were made."""

import re
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from haversack.archive.rows import Owner
from haversack.archive.tables import END_OF_TIME_US, ArchivedDecision, Position, Tables
from haversack.engine.admin.campaigns import describe
from haversack.engine.campaign.setup import Setup
from haversack.engine.reports.log import PAGE_BYTES, entry_of
from haversack.engine.worker import Engine
from haversack.errors import ConflictError, InvalidError
from haversack.schema.decisions import LogPage


class LogFilter(NamedTuple):
    account: str | None
    start: date | None  # a date is a whole local day, at either end
    end: date | None  # a time is left out


async def archived_page(engine: Engine, campaign: str, wanted: LogFilter, cursor: str, limit: int) -> LogPage:
    ledger = engine.ledger(campaign)
    definition, books, _ = await ledger.summary()
    setup = Setup(definition)
    if not (engine.archive and engine.archiver and setup.settings.archive_days):
        cure = "raise the campaign's archive_days" if engine.archive else "start the service with --archive-url"
        raise ConflictError("no_archive", f"account, from and to read the archive, and there is none; {cure}")

    zone = setup.schedule.calendar.zone
    start_us = _microseconds(wanted.start, zone) if wanted.start else 0
    stop_us = _microseconds(wanted.end, zone, days_later=1) if wanted.end else END_OF_TIME_US
    if start_us >= stop_us:
        raise InvalidError("invalid_request", "from must be before to")
    oldest_us = round((books.now - setup.settings.archive_days * 86_400) * 1e6)
    after = max(Position(start_us), Position(oldest_us), _position_of(cursor))
    instance = Owner.of(definition).instance

    def read(tables: Tables) -> tuple[list[ArchivedDecision], bool]:
        found: list[ArchivedDecision] = []
        size = 0
        for decision in tables.scan(instance, wanted.account, after, stop_us):
            if len(found) == limit or size >= PAGE_BYTES:
                return found, True
            found.append(decision)
            size += len(decision.record)
        return found, False

    if not cursor:
        await engine.archiver.catch_up(ledger)
    found, has_more = await engine.archive.reading.run(read)
    following = ".".join(map(str, found[-1].position)) if found else cursor
    return LogPage(
        campaign=describe(definition).model_dump(mode="json"),
        entries=[entry_of(setup, decision.id, decision.record) for decision in found],
        missed=0,
        next_cursor=following if has_more else None,
        resume_cursor=following,
    )


def _microseconds(moment: date, zone: ZoneInfo, days_later: int = 0) -> int:
    """`days_later` moves only a date."""
    if not isinstance(moment, datetime):
        moment = datetime.combine(min(moment, date(9000, 1, 1)) + timedelta(days_later), time())
    aware = moment if moment.tzinfo else moment.replace(tzinfo=zone)
    return (aware - datetime.fromtimestamp(0, ZoneInfo("UTC"))) // timedelta(microseconds=1)


def _position_of(cursor: str) -> Position:
    if cursor and not re.fullmatch(r"\d{1,18}\.\d{1,18}\.\d{1,3}", cursor, re.ASCII):
        raise InvalidError("invalid_cursor", "cursor must come from a page that was also read by account, from or to")
    return Position(*map(int, cursor.split("."))) if cursor else Position(0)
