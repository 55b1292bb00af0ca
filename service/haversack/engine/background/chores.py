"""A campaign's work off the request path: plans and checkpoints."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from functools import partial

from haversack.bandit import YOUNG_ROUNDS
from haversack.engine.campaign.replica import Replica
from haversack.engine.campaign.turn import Turn
from haversack.engine.failures import log_failure
from haversack.engine.threads import compute
from haversack.errors import HaversackError
from haversack.store.ledger.calls import Checkpoint
from haversack.store.ledger.ledger import ChangedError
from haversack.store.ledger.packing import pack_state, unpack_states
from haversack.store.ledger.records import Books

# A checkpoint is due when loading the events since the last would cost about as much as writing one.
CHECKPOINT_EVENTS = 500
CHECKPOINT_BYTES = 512 << 10
CHECKPOINT_BYTES_PER_EVENT = 2_000

PLAN_WAIT_S = 1.0
PAUSE_AFTER_FAILURE_S = 5.0


def is_checkpoint_due(books: Books, cursor: int) -> bool:
    events = cursor - books.checkpoint
    many = events >= CHECKPOINT_EVENTS + books.checkpoint_bytes / CHECKPOINT_BYTES_PER_EVENT
    return many or (events > 0 and books.backlog >= max(CHECKPOINT_BYTES, books.checkpoint_bytes))


class Chore:
    """A background job that runs once at a time, and whose failure stops nothing else.

    It keeps no job between runs. That would make a cycle, and a dropped campaign would wait for a full collection.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._not_before = 0.0
        self.task: asyncio.Task[None] | None = None

    @property
    def is_ready(self) -> bool:
        return self.task is None and time.monotonic() >= self._not_before

    def start(self, job: Callable[[], Awaitable[None]]) -> None:
        self.task = asyncio.create_task(self._run(job))

    async def _run(self, job: Callable[[], Awaitable[None]]) -> None:
        try:
            await job()
        except (ChangedError, HaversackError):
            pass  # the campaign changed or Redis is away; the next batch shows whether the job is still due
        except Exception:
            log_failure(f"{self._name} failed; serving goes on, and it will be tried again")
            self._not_before = time.monotonic() + PAUSE_AFTER_FAILURE_S
        finally:
            self.task = None


class Chores:
    def __init__(self, replica: Replica, turn: Turn) -> None:
        self._replica = replica
        self._turn = turn
        self._planning = Chore(f"planning for campaign {replica.ledger.campaign}")
        self._saving = Chore(f"the checkpoint of campaign {replica.ledger.campaign}")

    @property
    def tasks(self) -> list[asyncio.Task[None]]:
        return [chore.task for chore in (self._planning, self._saving) if chore.task]

    def start_what_is_due(self) -> None:
        """Call this during a turn."""
        if self._planning.is_ready and self._plan_due():
            sample_size = self._replica.learner.policy.sample_size(self._replica.table().progress)
            self._planning.start(partial(self._plan, sample_size))
        if self._saving.is_ready and self._checkpoint_due():
            self._saving.start(self._save)

    async def wait_for_plan(self) -> None:
        """Call this between turns."""
        if self._planning.task:
            await asyncio.wait([self._planning.task], timeout=PLAN_WAIT_S)

    def _plan_due(self) -> bool:
        return self._replica.is_loaded and self._replica.learner.policy.plan_due(self._replica.table().progress)

    def _checkpoint_due(self) -> bool:
        if not self._replica.is_loaded:
            return False
        return is_checkpoint_due(self._replica.books, self._replica.learner.cursor)

    async def _plan(self, sample_size: int) -> None:
        replica = self._replica
        learner = replica.learner
        sample = unpack_states(await replica.ledger.sample(sample_size))
        async with self._turn:
            if replica.learner is not learner or not self._plan_due():
                return
            number, job = learner.policy.plan_number + 1, learner.policy.planner(sample, replica.table().progress)
            is_quick = replica.brief.round < YOUNG_ROUNDS and replica.is_small and not learner.policy.is_plan_slow()
        # A young campaign's plan is small, and its requests wait for it, so a thread would only add its own cost.
        plan = pack_state(job() if is_quick else await asyncio.to_thread(job))
        async with self._turn:
            if replica.learner is learner and replica.is_loaded:
                await replica.absorb(await replica.ledger.offer_plan(replica.view(), number, plan))
                await replica.publish()

    async def _save(self) -> None:
        replica = self._replica
        async with self._turn:
            if not self._checkpoint_due():
                return
            learner, revision = replica.learner, replica.setup.definition.revision
            checkpoint = Checkpoint(learner.cursor, learner.cursor_time)
            state = await compute(10 * replica.size, learner.checkpoint)
        await replica.ledger.save_checkpoint(revision, checkpoint, state)
