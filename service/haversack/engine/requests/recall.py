"""Feedback for decisions that only the archive has in full.

It leaves the queue while they are fetched, so that no other request waits for the database, and comes back with their
copies. lua/feedback.lua judges whether a copy is current.
"""

import asyncio
from collections.abc import Callable
from itertools import takewhile
from typing import Any, NamedTuple

from haversack.archive.archive import Archive
from haversack.archive.rows import Owner
from haversack.engine.campaign.setup import Setup
from haversack.engine.failures import log_failure
from haversack.engine.requests.tickets import Waiting
from haversack.errors import HaversackError, NotFoundError, UnavailableError
from haversack.store.ledger.calls import Copy
from haversack.store.ledger.records import Maybe, Record

IDS_PER_FETCH = 500
MAX_MISSING = 5_000  # so that a slow database cannot fill the worker, which would stop decisions
# A slot named by its arm takes two fetches. More are needed only when other workers keep changing the decision.
MAX_FETCHES = 6


class Missing(NamedTuple):
    """A report, and the decision that Redis lacked for it."""

    waiting: Waiting[Any]
    setup: Setup
    id: bytes
    absent_at: Maybe[int]  # as in `Copy`
    now: float


def unknown_decision(setup: Setup, decision_id: bytes, *, has_archive: bool) -> NotFoundError:
    settings = setup.settings
    memory = f"{settings.feedback_timeout_s + settings.retention_s:g} s"
    if has_archive and settings.archive_days:
        memory = f"{settings.archive_days} days"
    message = f"campaign {settings.id!r} has no decision {decision_id.decode()!r}; it remembers each for {memory}"
    return NotFoundError("unknown_decision", message)


class Recall:
    """One fetch at a time, so a campaign's reports keep their order."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._missing: list[Missing] = []
        self.task: asyncio.Task[None] | None = None

    def add(self, missing: Missing) -> None:
        if len(self._missing) >= MAX_MISSING:
            missing.waiting.answer(UnavailableError("overloaded", "too many reports are waiting for the archive"))
            return
        missing.waiting.is_aside = True
        self._missing.append(missing)

    def start(self, resubmit: Callable[[list[Waiting[Any]]], None]) -> None:
        """`resubmit` is not kept. That would make a cycle, and a dropped campaign would wait for a full collection."""
        if self._missing and self.task is None:
            self.task = asyncio.create_task(self._fetch_all(resubmit))

    async def _fetch_all(self, resubmit: Callable[[list[Waiting[Any]]], None]) -> None:
        try:
            while self._missing:
                if found := await self._fetch():
                    resubmit(found)
        except HaversackError as error:
            self._refuse_all(error)
        except Exception:
            log_failure("reading the archive failed")
            self._refuse_all(UnavailableError("store_unavailable", "reading the archive failed; the log says why"))
        finally:
            self.task = None

    async def _fetch(self) -> list[Waiting[Any]]:
        setup = self._missing[0].setup
        some = list(takewhile(lambda each: each.setup is setup, self._missing[:IDS_PER_FETCH]))
        instance, ids = Owner.of(setup.definition).instance, {each.id for each in some}
        records = await self._archive.finding.run(lambda tables: tables.find(instance, ids))
        found = [each.waiting for each in some if _attach_copy(each, records.get(each.id))]
        del self._missing[: len(some)]
        return found

    def _refuse_all(self, error: HaversackError) -> None:
        missing, self._missing = self._missing, []
        for each in missing:
            if not each.waiting.answered:
                each.waiting.answer(error)


def _attach_copy(missing: Missing, packed: bytes | None) -> bool:
    """Or else answer the report."""
    waiting, setup, id_, absent_at, now = missing
    # Rows go a day at a time, but the limit is exact.
    oldest = 0 if absent_at is False else now - setup.settings.archive_days * 86_400
    if packed is None or Record.unpack(packed).time < oldest:
        waiting.answer(unknown_decision(setup, id_, has_archive=True))
    elif waiting.attempts >= MAX_FETCHES:
        message = f"the archive's copy of decision {id_.decode()!r} is out of date; send the call again"
        waiting.answer(UnavailableError("store_unavailable", message))
    else:
        waiting.attempts, waiting.is_aside = waiting.attempts + 1, False
        waiting.copies += (Copy(id_, packed, setup.definition.revision, absent_at),)
    return not waiting.answered
