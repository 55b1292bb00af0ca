"""A worker's copy of one campaign. Redis has the truth; this can be dropped at any moment."""

import asyncio
import math
from collections.abc import Callable, Sequence

import msgspec

from haversack.budgets.limits import Balance
from haversack.core.roster import Roster
from haversack.core.rounds import Table
from haversack.core.schedule import Moment
from haversack.engine.campaign.capacity import check_loadable
from haversack.engine.campaign.catalogue import Catalogue
from haversack.engine.campaign.learner import Learner
from haversack.engine.campaign.setup import Setup
from haversack.engine.campaign.standing import Standing, standing_of
from haversack.engine.threads import INLINE_WORK
from haversack.store.ledger.calls import View
from haversack.store.ledger.events import Accounted, ArmsChanged, Event, Played, kind_of, unpack_event
from haversack.store.ledger.ledger import ChangedError, Ledger, Reply, unpack_books
from haversack.store.ledger.records import Books, Brief, Maybe
from haversack.store.schedule import LEASE_S

# The outlook is stored this often under load, and less often where single events would each pay for it.
OUTLOOK_EVERY_S = 0.05
OUTLOOK_EVENTS = 64
QUIET_OUTLOOK_EVERY_S = 5.0
# Noting many plays at once costs far less than each alone. So they wait until they are this many, or this share of the
# rounds if that is less, as in one batch; and for no longer than this.
LEARN_EVERY_ROUNDS = 32
LEARN_EVERY_SHARE = 1 / 16
LEARN_EVERY_S = 2.0
# A refit takes this many multiplications for each block, times the cube of its columns and of so many more.
REFIT_WORK, REFIT_OVERHEAD_COLUMNS = 20, 16
# Loading starts again when the campaign changes under it. This many times in a row means damage.
MAX_LOADS = 20
# Stored arms are loaded in pages of about this weight. More than twice as much at once is indexed in a thread.
ARM_PAGE_BYTES = 64 << 10
SETUP_BYTES = 70_000  # all that a copy takes beside its model's arrays; measured

_PLAYS = frozenset({Played, Accounted})


class Replica:
    """Use it for one thing at a time: the campaign's queue hands out turns."""

    setup: Setup
    brief: Brief
    _books: Books | bytes  # packed until someone needs more than the brief
    learner: Learner
    roster: Roster
    catalogue: Catalogue

    def __init__(self, ledger: Ledger, cache_bytes: int) -> None:
        self.ledger, self._cache_bytes = ledger, cache_bytes
        self.store = ledger.store
        self.is_found = False
        self._loaded_in: int | None = None  # the epoch of Redis in which the learner was loaded
        self._catalogue_of: tuple[str, int] | None = None  # the campaign's instance and the epoch, while it is whole
        self._leased_at = self._leased_after_step = -math.inf
        self._outlook_at = (0.0, 0)
        self._unlearnt: list[bytes] = []  # the events that follow the learner's last, still packed
        self._learn_by = (0.0, 0.0)  # the round and the time

    @property
    def books(self) -> Books:
        if isinstance(self._books, bytes):
            self._books = unpack_books(self._books)
        return self._books

    @property
    def is_loaded(self) -> bool:
        """In a new epoch it is not: a restart or failover may have taken back events that it folded."""
        return self._loaded_in == self.store.client.epoch_of(self.ledger.keys.campaign)

    @property
    def size(self) -> int:
        """Of the settings and the model, roughly, in bytes."""
        return SETUP_BYTES + self.learner.policy.memory() if self.is_found else 0

    @property
    def is_small(self) -> bool:
        """Whether its model is refitted too quickly to need a thread."""
        columns = self.setup.rules.plain_dimension + REFIT_OVERHEAD_COLUMNS + len(self.setup.resources) / 4
        return REFIT_WORK * max(len(self.setup.blocks), 1) * columns**3 < INLINE_WORK

    def forget(self) -> None:
        self._loaded_in = None
        self._unlearnt = []

    def table(self) -> Table:
        """The campaign as it stands now."""
        setup, learner = self.setup, self.learner
        moment = Moment(setup.schedule, learner.traffic, self.brief.round, self.store.now())
        balance = Balance(setup.limits, self.brief.tallies, moment.dates)
        seed, holdout = setup.definition.seed, setup.settings.holdout
        return Table(learner.policy, seed, holdout, moment, balance, moment.progress(balance), self.roster)

    def standing(self) -> Standing:
        cancelled = self.learner.arms.cancellations.arms(self.brief.now)
        return standing_of(self.table(), self.books, cancelled, self.learner.trial)

    def view(self, *, outlook: bool = False) -> View:
        """What scripts need to know of this copy. With `outlook`, they get that too, if it has been a while."""
        view: View = {"revision": self.setup.definition.revision, "cursor": self.learner.cursor + len(self._unlearnt)}
        if outlook:
            now, (then, events) = self.store.now(), self._outlook_at
            is_busy = self.brief.round + self.brief.event >= events + OUTLOOK_EVENTS
            if abs(now - then) >= (OUTLOOK_EVERY_S if is_busy else QUIET_OUTLOOK_EVERY_S):
                self._outlook_at = now, self.brief.round + self.brief.event
                view["outlook"] = msgspec.msgpack.encode(self.standing())
        return view

    async def publish(self) -> None:
        """Store the outlook now, after something that moved it."""
        self._outlook_at = (0.0, 0)
        await self.absorb(await self.ledger.offer_plan(self.view(outlook=True), 0, None))

    async def catch_up(self) -> None:
        """Have the current settings and books, and every event so far."""
        changed = False
        for _ in range(MAX_LOADS):
            try:
                if changed or not self.is_loaded:
                    await self._load()
                await self.absorb(await self.ledger.read(self.view()))
            except ChangedError:
                changed = True
                continue
            if self.is_loaded:
                return
        raise RuntimeError("the stored events do not follow on from the checkpoint")

    async def absorb(self, reply: Reply[object], *, at_leisure: bool = False) -> bool:
        """Take in what a script's reply brought, and read on if it had no room for all the events.

        `at_leisure`, events that only tell of plays may be kept for later. Gives whether to look for chores.
        """
        newest = reply.brief.event
        while True:
            self.brief, self._books = (brief := reply.brief), reply.packed_books
            cursor = self.learner.cursor + len(self._unlearnt)
            if not self.is_loaded or not brief.trimmed <= cursor <= brief.event:
                self.forget()
                return False
            if cursor < brief.event and not reply.events:
                self.forget()
                raise RuntimeError("the books count events that are not stored")
            kinds = self._receive(reply.events)
            if ArmsChanged in kinds:
                await self._follow_arms(reply.events, cursor)
            is_complete = cursor + len(reply.events) >= newest
            if at_leisure and is_complete and kinds <= _PLAYS and self._can_wait():
                return False
            await self._fold(sum(map(len, reply.events)))
            if is_complete:
                return True
            reply = await self.ledger.read(self.view())

    async def lease(self, brief: Brief | None = None) -> None:
        """Make sure that expiry will come for whatever is decided now, even if this worker dies.

        A clock that was ahead may have ended the last lease early, so one that has gone back calls for a new one.
        """
        now, brief = self.store.now(), brief or self.brief
        if abs(now - self._leased_at) >= LEASE_S / 2 or brief.stepped_back_at != self._leased_after_step:
            await self.store.schedule.lease(self.setup.id, self.setup.settings.feedback_timeout_s)
            self._leased_at, self._leased_after_step = now, brief.stepped_back_at

    def _receive(self, events: list[bytes]) -> set[type[Event]]:
        """Gives their kinds. Accounts are followed at once, since they hold money."""
        try:
            if Accounted in (kinds := set(map(kind_of, events))):
                for packed in events:
                    if kind_of(packed) is Accounted and type(event := unpack_event(packed)) is Accounted:
                        self.roster.update(zip(map(bytes.decode, event.ids), event.accounts, strict=True))
        except BaseException:
            self.forget()
            raise
        self._unlearnt += events
        return kinds

    async def _follow_arms(self, events: list[bytes], cursor: int) -> None:
        """`cursor` is the number of the event before these."""
        for number, packed in enumerate(events, cursor + 1):
            is_news = number > self.catalogue.through and kind_of(packed) is ArmsChanged
            if is_news and type(event := unpack_event(packed)) is ArmsChanged:
                await self._update_arms(list(zip(map(bytes.decode, event.ids), event.arms, strict=True)))
                self.catalogue.through = number

    async def _update_arms(self, arms: Sequence[tuple[str, Maybe[bytes]]]) -> None:
        catalogue = self.catalogue
        size = sum(len(packed or b"") + len(catalogue.packed.get(arm, b"")) for arm, packed in arms)
        try:
            await asyncio.to_thread(catalogue.update, arms) if size > 2 * ARM_PAGE_BYTES else catalogue.update(arms)
        except BaseException:
            self._catalogue_of = None
            self.forget()
            raise

    def _can_wait(self) -> bool:
        return self.brief.round < self._learn_by[0] and self.brief.now < self._learn_by[1]

    async def _fold(self, size: int) -> None:
        events, self._unlearnt, round_ = self._unlearnt, [], self.brief.round
        self._learn_by = round_ + min(LEARN_EVERY_ROUNDS, LEARN_EVERY_SHARE * round_), self.brief.now + LEARN_EVERY_S
        try:
            if events:
                await self._learn(size * self.setup.rules.plain_dimension / 8, lambda: self.learner.fold(events))
        except BaseException:
            self.forget()  # the learner may have half an event
            raise

    async def _learn(self, work: float, change: Callable[[], None]) -> None:
        """A policy refits when it is next asked something. If that is slow, it is asked here, in the thread."""

        def change_and_ask() -> None:
            change()
            self.standing()

        if self.is_small and work < INLINE_WORK:
            change()
        else:
            await asyncio.to_thread(change_and_ask)

    async def _load(self) -> None:
        """Read the settings, and the checkpoint, accounts and arms too unless it can go on from where it is."""
        definition, books, _ = await self.ledger.summary()
        self.brief = self._books = books
        before = self.setup.definition if self.is_loaded else None
        self.forget()
        epoch = self.store.client.epoch_of(self.ledger.keys.campaign)
        check_loadable(setup := Setup(definition), self._cache_bytes)
        self.setup = setup
        self._leased_at = -math.inf
        if before and (before.instance, before.model) == (definition.instance, definition.model):
            await self._learn(0, lambda: self.learner.follow(setup))
            self.catalogue.follow(setup)
            self._loaded_in = epoch
            return
        checkpoint = await self.ledger.checkpoint(definition.revision) if books.checkpoint_bytes else b""

        def build() -> None:
            self.learner, self.roster, self.is_found = Learner(setup), Roster(len(setup.resources)), True
            if checkpoint:
                self.learner.restore(checkpoint)

        await self._learn(len(checkpoint), build)
        # Many arms take far longer to load than the model, so they are kept if they have not changed.
        if self._catalogue_of == (definition.instance, epoch) and self.catalogue.through == books.arms_changed:
            self.catalogue.follow(setup)
        else:
            self.catalogue, self._catalogue_of = Catalogue(setup, books.arms_changed), None
        self._loaded_in = epoch
        try:
            await self._load_accounts()
            if not self._catalogue_of and await self._load_arms(books):
                self._catalogue_of = definition.instance, epoch
        except BaseException:
            self.forget()
            raise

    async def _load_accounts(self) -> None:
        """Events between the pages keep the learner from falling behind, and bring each account up to date."""
        cursor = 0
        while self.brief.accounts and self.is_loaded:
            cursor, accounts = await self.ledger.accounts(cursor)
            self.roster.update(accounts)
            await self.absorb(await self.ledger.read(self.view()))
            if not cursor:
                return

    async def _load_arms(self, books: Books) -> bool:
        """As the accounts. Gives whether it got them all."""
        cursor, count = 0, ARM_PAGE_BYTES * books.arms // max(books.arms_weight, 1) + 1
        while books.arms and self.is_loaded:
            cursor, arms = await self.ledger.arms(cursor, count)
            await self._update_arms(arms)
            await self.absorb(await self.ledger.read(self.view()))
            if not cursor:
                break
        return self.is_loaded
