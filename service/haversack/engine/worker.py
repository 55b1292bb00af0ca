"""A worker's campaigns: a bounded cache of queues, and the way in for decisions and feedback."""

import asyncio
import re
import time
from collections import OrderedDict
from collections.abc import Sequence
from functools import partial
from typing import Any

from haversack.archive.archive import Archive
from haversack.engine.background.archiving import Archiver
from haversack.engine.requests.queue import CampaignQueue
from haversack.engine.requests.tickets import Hear, Ticket, Waiting
from haversack.engine.thrashing import ThrashDetector
from haversack.errors import HaversackError, NotFoundError, UnavailableError
from haversack.schema.decisions import DecideRequest, FeedbackRequest
from haversack.schema.fields import CAMPAIGN_ID
from haversack.schema.limits import MAX_BATCH
from haversack.store.ledger.ledger import Ledger
from haversack.store.store import Store

# Past either of these, a quick refusal serves the caller better than a place in the queue.
MAX_WAITING = 20_000
MAX_DELAY_S = 1.5
# Callers that send again the moment they are refused would keep a worker parsing, with no time for those it took.
REFUSAL_PAUSE_S = 0.2
# The answer to every request of a call that was not let in. It is never raised.
TURNED_AWAY = UnavailableError("overloaded", "the service has more requests waiting than it can answer soon")


class Engine:
    def __init__(self, store: Store, cache_mib: int, archive: Archive | None = None) -> None:
        self.store, self.cache_bytes = store, cache_mib << 20
        self.archive, self.archiver = archive, Archiver(store, archive) if archive else None
        store.has_archive = archive is not None
        self._queues: OrderedDict[str, CampaignQueue] = OrderedDict()  # least recently used first
        self._sizes: dict[str, int] = {}
        self._size = 0
        self._thrashing = ThrashDetector(cache_mib)
        self._waiting = 0

    @property
    def has_room(self) -> bool:
        """For the largest batch. If not, one is turned away before it is parsed."""
        return self._waiting + MAX_BATCH <= MAX_WAITING

    def submit(self, requests: Sequence[DecideRequest | FeedbackRequest | HaversackError], hear: Hear) -> None:
        """Errors given in a request's place stay. A callback spares each call a task and two turns of the loop."""
        if not (count := len(requests)):
            return hear([])
        if self._waiting + count > MAX_WAITING:
            return turn_away(count, hear)
        ticket = Ticket([None] * count, count, time.monotonic(), partial(self._answered, hear))
        by_campaign: dict[str, list[Waiting[Any]]] = {}
        for place, request in enumerate(requests):
            if isinstance(request, HaversackError):
                ticket.answers[place], ticket.open = request, ticket.open - 1
            else:
                ticket.explained += isinstance(request, DecideRequest) and request.explain
                by_campaign.setdefault(str(request.campaign), []).append(Waiting(request, ticket, place))
        if not by_campaign:
            return hear(ticket.answers)
        # All are judged first, so that a batch is not refused for the queue that it makes itself.
        judged, is_overrun = [], True
        for campaign, some in by_campaign.items():
            judged.append((queue := self._admit(campaign, ticket.issued_at), some))
            is_overrun &= type(queue) is UnavailableError
        if is_overrun:
            return turn_away(count, hear)
        self._waiting += count
        for queue, some in judged:
            if isinstance(queue, CampaignQueue):
                queue.submit(some)
            else:
                for waiting in some:
                    waiting.answer(queue)
        return None

    def ledger(self, campaign: str) -> Ledger:
        if not re.fullmatch(CAMPAIGN_ID, campaign):
            raise NotFoundError("unknown_campaign", f"there is no campaign {campaign[:300]!r}")
        return Ledger(self.store, campaign)

    def queue(self, campaign: str) -> CampaignQueue:
        if campaign in self._queues:
            self._queues.move_to_end(campaign)
        else:
            self._thrashing.note_load(campaign)
            self._queues[campaign] = CampaignQueue(self.ledger(campaign), self.cache_bytes, self.archive, self._resize)
        return self._queues[campaign]

    def has_loaded(self, campaign: str) -> bool:
        return campaign in self._queues and self._queues[campaign].replica.is_loaded

    def drop(self, campaign: str) -> None:
        """Requests that are already with its queue still get their answers."""
        self._queues.pop(campaign, None)
        self._size -= self._sizes.pop(campaign, 0)

    async def finish_work(self) -> None:
        """Wait for batches, plans and checkpoints that are under way."""
        while tasks := [task for queue in self._queues.values() for task in queue.tasks]:
            await asyncio.wait(tasks)

    async def close(self) -> None:
        await self.finish_work()
        await self.store.close()
        if self.archive:
            await self.archive.aclose()

    def _answered(self, hear: Hear, answers: list[Any]) -> None:
        self._waiting -= len(answers)
        hear(answers)

    def _admit(self, campaign: str, now: float) -> CampaignQueue | HaversackError:
        try:
            queue = self.queue(campaign)
        except NotFoundError as error:
            return error
        return UnavailableError(TURNED_AWAY.code, TURNED_AWAY.message) if queue.delay(now) > MAX_DELAY_S else queue

    def _resize(self, queue: CampaignQueue) -> None:
        campaign, size = queue.campaign, queue.size
        if self._queues.get(campaign) is not queue:
            return
        if not size:
            self.drop(campaign)
            return
        self._size += size - self._sizes.get(campaign, 0)
        self._sizes[campaign] = size
        while self._size > self.cache_bytes and (idle := next((r for r in self._queues.values() if r.is_idle), None)):
            self._thrashing.note_eviction(idle.campaign, self._sizes.get(idle.campaign, 0))
            self.drop(idle.campaign)


def turn_away(count: int, hear: Hear) -> None:
    asyncio.get_running_loop().call_later(REFUSAL_PAUSE_S, hear, [TURNED_AWAY] * count)
