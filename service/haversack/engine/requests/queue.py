"""One campaign in one worker. Requests that come while a batch is in Redis form the next, so no timer is needed."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

from pydantic import ValidationError

from haversack.archive.archive import Archive
from haversack.bandit import YOUNG_ROUNDS
from haversack.engine.background.chores import Chores
from haversack.engine.campaign.replica import Replica
from haversack.engine.campaign.turn import Turn
from haversack.engine.failures import log_failure
from haversack.engine.requests.deciding import DecideBatch
from haversack.engine.requests.feedback import FeedbackBatch
from haversack.engine.requests.intake import BatchReader
from haversack.engine.requests.recall import Recall
from haversack.engine.requests.tickets import Waiting
from haversack.errors import HaversackError, NotFoundError, UnavailableError
from haversack.schema.decisions import DecideRequest
from haversack.store.connection.failures import AwayError
from haversack.store.ledger.ledger import ChangedError, Ledger, Reply

# One pass of the event loop sends a batch's answers, the next reads new requests, and the third queues them.
LOOP_PASSES = 3

BYTES_PER_ARM_COUNTED = 150
BYTES_PER_STORED_ARM = 300  # beside its weight
BYTES_PER_ACCOUNT = 450
BYTES_PER_ACCOUNT_RESOURCE = 250


class CampaignQueue:
    def __init__(
        self, ledger: Ledger, cache_bytes: int, archive: Archive | None, on_resize: Callable[["CampaignQueue"], None]
    ) -> None:
        """`on_resize` hears when `size` may have changed."""
        self.campaign = ledger.campaign
        self.replica = Replica(ledger, cache_bytes)
        self._on_resize = on_resize
        self._turn = Turn()
        self._chores = Chores(self.replica, self._turn)
        self._decisions: deque[Waiting[Any]] = deque()
        self._feedback: deque[Waiting[Any]] = deque()
        self._draining: asyncio.Task[None] | None = None
        self._reader = BatchReader(self.replica, self._decisions)
        self._recall = Recall(archive) if archive else None

    @property
    def tasks(self) -> list[asyncio.Task[None]]:
        return self._chores.tasks + [task for task in (self._draining, self._recall and self._recall.task) if task]

    @property
    def is_idle(self) -> bool:
        return not self.tasks and not self._turn.locked()

    @property
    def size(self) -> int:
        """Roughly, in bytes. 0 if the campaign was not found."""
        replica = self.replica
        if not replica.is_loaded:
            return replica.size
        account = BYTES_PER_ACCOUNT + BYTES_PER_ACCOUNT_RESOURCE * len(replica.setup.resources)
        arms = BYTES_PER_ARM_COUNTED * len(replica.learner.arms.plays) + self._reader.size
        arms += replica.brief.arms and replica.books.arms_weight + BYTES_PER_STORED_ARM * replica.brief.arms
        return replica.size + arms + account * replica.brief.accounts

    def delay(self, now: float) -> float:
        """How long the oldest waiting request has waited, by the monotonic clock."""
        oldest = self._decisions[0].ticket.issued_at if self._decisions else now
        return now - (min(oldest, self._feedback[0].ticket.issued_at) if self._feedback else oldest)

    def submit(self, some: list[Waiting[Any]]) -> None:
        """All are decisions, or all are feedback."""
        (self._decisions if isinstance(some[0].request, DecideRequest) else self._feedback).extend(some)
        if self._draining is None:
            self._draining = asyncio.get_running_loop().create_task(self._drain())

    @asynccontextmanager
    async def current(self) -> AsyncIterator[Replica]:
        """A turn with the replica, once it has every event so far and any plan that those call for."""
        async with self.loaded(catch_up=True):
            self._chores.start_what_is_due()
        await self._chores.wait_for_plan()
        async with self.loaded() as replica:
            yield replica

    @asynccontextmanager
    async def loaded(self, *, catch_up: bool = False) -> AsyncIterator[Replica]:
        """A turn with the replica, which may lag."""
        try:
            async with self._turn:
                if catch_up or not self.replica.is_loaded:
                    await self._catch_up()
                yield self.replica
        except (ChangedError, HaversackError, ValidationError):
            raise
        except Exception as error:
            raise self._broken() from error

    async def _catch_up(self) -> None:
        try:
            await self.replica.catch_up()
        except NotFoundError:
            self.replica.forget()
            self.replica.is_found = False
            raise
        finally:
            self._on_resize(self)

    async def _drain(self) -> None:
        try:
            while self._decisions or self._feedback:
                # Feedback first: it frees the holds that decisions may need.
                if self._feedback:
                    await self._step(self._feedback)
                    await self._gather()
                if self._decisions:
                    await self._decide()
                    await self._gather()
        except HaversackError as error:
            _refuse(error, self._decisions, self._feedback)
        except Exception:
            _refuse(self._broken(), self._decisions, self._feedback)
        finally:
            self._draining = None

    async def _gather(self) -> None:
        """Much of a batch's cost is fixed, so under load the lone requests that have reached the sockets join it."""
        if (queue := self._decisions or self._feedback) and queue[0].ticket.is_lone:
            for _ in range(LOOP_PASSES):
                await asyncio.sleep(0)

    async def _decide(self) -> None:
        try:
            await self._step(self._decisions)
        except UnavailableError as error:
            if isinstance(error, AwayError):
                raise
            _refuse(error, self._decisions)  # a Redis that is full still takes the feedback that waits

    async def _step(self, queue: deque[Waiting[Any]]) -> None:
        replica, is_deciding = self.replica, queue is self._decisions
        async with self._turn:
            try:
                if replica.is_loaded:
                    # A young campaign learns from a batch at once. One request alone would pay too much for that.
                    can_wait = is_deciding and (queue[0].ticket.is_lone or replica.brief.round >= YOUNG_ROUNDS)
                    batch = (
                        await DecideBatch.take(replica, self._reader)
                        if is_deciding
                        else FeedbackBatch(replica, queue, self._recall)
                    )
                    reply = await self._run(batch, queue)
                    if not await replica.absorb(reply, at_leisure=can_wait):
                        return
                else:
                    await self._catch_up()
            except (ChangedError, NotFoundError):
                await self._catch_up()
            self._on_resize(self)
            self._chores.start_what_is_due()
        if replica.brief.round < YOUNG_ROUNDS:
            await self._chores.wait_for_plan()

    async def _run(self, batch: DecideBatch | FeedbackBatch, queue: deque[Waiting[Any]]) -> Reply[object]:
        replica = self.replica
        # Only Redis knows whether the settings and stored arms that refused a request still stand.
        reply = await (batch.run() if batch.accepted else replica.ledger.read(replica.view()))
        is_doubtful = queue is self._decisions and reply.brief.arms_changed > replica.catalogue.through
        for waiting, error in batch.refused:
            if is_doubtful and not waiting.attempts:
                waiting.attempts += 1
            else:
                waiting.answer(error)
        taken = [queue.popleft() for _ in range(batch.taken)]
        queue.extendleft([waiting for waiting in reversed(taken) if not (waiting.answered or waiting.is_aside)])
        if self._recall:
            self._recall.start(self.submit)
        return reply

    def _broken(self) -> HaversackError:
        log_failure(f"campaign {self.campaign} failed; it will be loaded afresh")
        self.replica.forget()
        return UnavailableError("campaign_failed", f"campaign {self.campaign!r} failed; the service's log says why")


def _refuse(error: HaversackError, *queues: deque[Waiting[Any]]) -> None:
    for queue in queues:
        while queue:
            if not (waiting := queue.popleft()).answered:
                waiting.answer(error)
