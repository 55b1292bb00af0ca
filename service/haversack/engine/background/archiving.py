"""Copying closed decisions from Redis to the archive, in bulk. Any worker may do it, and no decision waits for it."""

import asyncio
import logging
import secrets
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

from haversack.archive.archive import Archive
from haversack.archive.rows import Owner, rows_by_day
from haversack.archive.tables import Tables
from haversack.archive.upkeep import ask_for_review, keep_up
from haversack.engine.failures import log_failure
from haversack.errors import HaversackError, NotFoundError, UnavailableError
from haversack.store.ledger.calls import Claimed
from haversack.store.ledger.ledger import ChangedError, Ledger
from haversack.store.store import Store

log = logging.getLogger(__name__)

TICK_S = 0.5
UPKEEP_EVERY_S = 10.0
CATCH_UP_S = 2.0
CAMPAIGNS_PER_STEP = 20
# With this many waiting, the next step follows at once. Fewer wait for the tick, since larger writes cost less.
BACKLOG = 1_000


class _Batch(NamedTuple):
    ledger: Ledger
    revision: str
    owner: Owner
    claimed: Claimed


class Archiver:
    """It serves the campaigns in `store.unarchived`. Any reply from Redis that shows a queue puts its campaign there,
    expiry's too, so what a dead worker left is found."""

    def __init__(self, store: Store, archive: Archive) -> None:
        self._store, self._archive = store, archive
        self._name = secrets.token_hex(4)
        self._has_failed = False

    async def run_forever(self) -> None:
        await asyncio.gather(
            _repeat("copying closed decisions to the archive", self._step_if_reachable, TICK_S),
            _repeat("removing old rows from the archive", partial(keep_up, self._store, self._archive), UPKEEP_EVERY_S),
        )

    async def catch_up(self, ledger: Ledger) -> None:
        """Have the archive hold what has closed so far, if that can be done in a moment."""
        with suppress(TimeoutError, UnavailableError):
            async with asyncio.timeout(CATCH_UP_S):
                books = first = (await ledger.summary()).books
                while books.unarchived and books.unarchived_at <= first.now:
                    await self.step(ledger.campaign)
                    await asyncio.sleep(0.01)  # another worker may have the lease
                    books = (await ledger.summary()).books

    async def step(self, *campaigns: str) -> bool:
        """One write, for these campaigns or else for those that are next. Gives whether another is due at once."""
        waiting = self._store.unarchived
        others_wait = len(waiting) > CAMPAIGNS_PER_STEP
        chosen = campaigns or list(islice(waiting, CAMPAIGNS_PER_STEP))
        if not (batches := [batch for batch in await asyncio.gather(*map(self._claim, chosen)) if batch]):
            return False

        def write(tables: Tables) -> None:
            closed = ((each.owner, zip(each.claimed.ids, each.claimed.records, strict=True)) for each in batches)
            tables.write(rows_by_day(closed))

        self._has_failed = True
        await self._archive.writing.run(write)
        self._has_failed = False
        return max(await asyncio.gather(*map(self._confirm, batches))) >= BACKLOG or others_wait

    async def _step_if_reachable(self) -> bool:
        """A worker that cannot reach the database must not keep taking the lease from those that can."""
        if self._has_failed:
            await self._archive.writing.run(Tables.days)
        return await self.step()

    async def _claim(self, campaign: str) -> _Batch | None:
        """A campaign in trouble holds up no other. Its next reply from Redis brings it back."""
        ledger = Ledger(self._store, campaign)
        self._store.unarchived.pop(campaign, None)
        try:
            definition = (await ledger.summary()).definition
            claimed = (await ledger.claim_closed(definition.revision, self._name)).result
            return _Batch(ledger, definition.revision, Owner.of(definition), claimed) if claimed.ids else None
        except (ChangedError, HaversackError):
            return None
        except Exception:
            log_failure(f"archiving failed for campaign {campaign}")
            self._store.unarchived.pop(campaign, None)
            return None

    async def _confirm(self, batch: _Batch) -> int:
        """Gives how many still wait."""
        try:
            reply = await batch.ledger.confirm_archived({"revision": batch.revision}, batch.claimed)
        except (ChangedError, NotFoundError):  # it may have been deleted or replaced, before these rows were there
            await ask_for_review(self._store, batch.owner)
            return 0
        if not reply.brief.unarchived:
            self._store.unarchived.pop(batch.ledger.campaign, None)
        return reply.brief.unarchived


async def _repeat(name: str, job: Callable[[], Awaitable[bool | None]], pause_s: float) -> None:
    """With no pause after a run that gives True. Trouble is logged when it starts and when it ends."""
    is_stuck = False
    while True:
        is_behind = None
        try:
            is_behind = await job()
            if is_stuck:
                log.info("%s goes on", name)
            is_stuck = False
        except HaversackError as error:
            if not is_stuck:
                log.warning("%s has to wait: %s", name, error.message)
            is_stuck = True
        except Exception:
            log_failure(f"{name} failed; serving goes on, and it will be tried again")
        await asyncio.sleep(0 if is_behind else pause_s)
