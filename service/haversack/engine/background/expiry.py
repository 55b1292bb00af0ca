"""Timing out decisions, with or without traffic. Any worker may do it, and only campaigns with work are visited."""

import asyncio

from haversack.engine.background.chores import is_checkpoint_due
from haversack.engine.failures import log_failure
from haversack.engine.worker import Engine
from haversack.errors import HaversackError, NotFoundError
from haversack.store.ledger.ledger import Ledger

TICK_S = 0.1
CAMPAIGNS_PER_STEP = 20
MAX_VISITS = 200
# If a worker dies during a visit, another takes over after this long.
PATIENCE_S = 2.0
# A busy campaign always has something coming due. Visits are a twentieth of its timeout apart, or this at most.
MAX_GAP_S = 5.0
IDLE_BACKLOG_BYTES = 512 << 10


async def expire_forever(engine: Engine) -> None:
    """Visits are waited for only briefly, so that those to a shard which is away hold up no others."""
    unfinished: set[asyncio.Task[None]] = set()
    try:
        while True:
            started = await _start_visits(engine) if len(unfinished) < MAX_VISITS else []
            unfinished.update(started)
            await (asyncio.wait(started, timeout=TICK_S) if started else asyncio.sleep(TICK_S))
            unfinished = {visit for visit in unfinished if not visit.done()}
    finally:
        for visit in unfinished:
            visit.cancel()
        await asyncio.gather(*unfinished, return_exceptions=True)


async def expire_step(engine: Engine) -> bool:
    """Visit some of the campaigns that are due. Gives whether there were any."""
    return bool(await asyncio.gather(*await _start_visits(engine)))


async def _start_visits(engine: Engine) -> list[asyncio.Task[None]]:
    try:
        now, campaigns = await engine.store.schedule.claim(CAMPAIGNS_PER_STEP, PATIENCE_S)
        return [asyncio.create_task(_visit(engine, campaign, now)) for campaign in campaigns]
    except HaversackError:
        pass  # Redis is away, which requests and /readyz report
    except Exception:
        log_failure("expiry failed")
    return []


async def _visit(engine: Engine, campaign: str, now: float) -> None:
    try:
        try:
            reply = await Ledger(engine.store, campaign).expire()
            books, (wake, timeout, visited) = reply.books, reply.result
        except NotFoundError:
            books, wake, timeout, visited = None, False, MAX_GAP_S, 0
        if visited and wake > now:
            wake = max(wake, now + min(timeout / 20, MAX_GAP_S))
        await engine.store.schedule.release(campaign, now, wake or None, max(timeout, TICK_S))
        # Timeouts add events. With no traffic, nobody else would write the checkpoint that lets them go.
        if books and books.backlog >= IDLE_BACKLOG_BYTES and is_checkpoint_due(books, books.event):
            async with engine.queue(campaign).current():
                pass
    except HaversackError:
        pass  # the claim lapses, and the visit is made again
    except Exception:
        log_failure(f"expiry failed for campaign {campaign}")
