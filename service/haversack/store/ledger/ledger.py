"""One campaign in Redis: a typed function in front of each script."""

import secrets
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from hashlib import sha256
from typing import Any, Generic, Literal, NamedTuple, TypeVar, cast
from zoneinfo import ZoneInfo

import msgspec
from msgspec import Struct

from haversack.bandit import SAMPLE_ROUNDS
from haversack.budgets.accounts import Start
from haversack.budgets.amounts import Split
from haversack.budgets.periods import Calendar
from haversack.errors import NotFoundError, UnavailableError
from haversack.schema.limits import MAX_UNARCHIVED
from haversack.store.ledger import calls, scripts
from haversack.store.ledger.calls import Checkpoint, Decided, Edited, Expired, Stopped, Verdict, View
from haversack.store.ledger.keys import keys_of
from haversack.store.ledger.packing import pack_for_lua, unpack_from_lua
from haversack.store.ledger.records import (
    ArmTotals,
    Books,
    Brief,
    CampaignTerms,
    Definition,
    Logged,
    Maybe,
    PastBooks,
    Record,
    Trace,
)
from haversack.store.ledger.scripts import LuaScript
from haversack.store.ledger.statements import PayerRows, unpack_statement
from haversack.store.migrations.live import migrate_in_place
from haversack.store.store import Store

Result = TypeVar("Result", covariant=True)

ACCOUNTS_PER_PAGE = 1_000
CHARGE_MEMORY_S = 91 * 86_400  # the 90 days that are promised, whatever the clocks do to a day
TOTALS_PER_READ = 1_000

_COUNTED = frozenset({int})
unpack_books = msgspec.msgpack.Decoder(Books).decode
_unpack_brief = msgspec.msgpack.Decoder(Brief).decode


class ChangedError(Exception):
    """The campaign's settings are not those that the caller read. Nothing was written."""


class Reply(Struct, Generic[Result], frozen=True, gc=False):
    brief: Brief
    packed_books: bytes
    events: list[bytes]  # those after the caller's cursor, or the first of them
    result: Result

    @property
    def books(self) -> Books:
        return unpack_books(self.packed_books)


class Overview(NamedTuple):
    definition: Definition
    books: Books
    outlook: bytes | None


class Change(NamedTuple):
    definition: Definition
    terms: CampaignTerms
    new_start: Start | None = None
    least_hold: list[float] | None = None
    model: tuple[Checkpoint, bytes] | None = None
    entry: Maybe[calls.ChangeEntry] = False
    arms: Sequence[calls.ArmEdit] = ()


class Ledger:
    def __init__(self, store: Store, campaign: str) -> None:
        self.store = store
        self.campaign = campaign
        self.keys = keys_of(campaign)

    async def summary(self) -> Overview:
        reply = await self._run(scripts.READ, calls.ReadCall(whole=True), list)
        definition, outlook = reply.result
        return Overview(msgspec.json.decode(definition, type=Definition), reply.books, outlook or None)

    async def read(self, view: View) -> Reply[object]:
        return await self._run(scripts.READ, view, _nothing)

    async def change(self, revision: str, change: Change) -> Edited:
        """Gives the verdict on its stored arms. If they are refused, nothing changes."""
        checkpoint, state = change.model or (None, b"")
        call = calls.ChangeCall(
            revision=revision,
            definition=msgspec.json.encode(change.definition),
            terms=msgspec.msgpack.encode(change.terms),
            new_start=change.new_start or False,
            least_hold=change.least_hold or False,
            checkpoint=checkpoint or False,
            entry=change.entry,
            arms=list(change.arms),
        )
        return (await self._run(scripts.CHANGE, call, Edited._make, state, durable=True)).result

    async def edit_arms(self, view: View, edits: list[calls.ArmEdit]) -> Reply[Edited]:
        """All of them, or none."""
        return await self._run(scripts.EDIT_ARMS, calls.ArmsCall(**view, edits=edits), Edited._make, durable=True)

    async def edit_accounts(self, view: View, edits: list[calls.Edit]) -> Reply[Edited]:
        """All of them, or none."""
        call = calls.AccountsCall(**view, edits=edits)
        return await self._run(scripts.EDIT_ACCOUNTS, call, Edited._make, durable=True)

    def decide(self, call: calls.DecideCall) -> Awaitable[Reply[list[Decided]]]:
        """An empty result means that the worker's books were out of date, so all rounds must be drawn again."""
        return self._run(scripts.DECIDE, call, _decided, durable=True)

    async def feedback(self, view: View, reports: list[calls.Report], copies: list[calls.Copy]) -> Reply[list[Verdict]]:
        """A verdict on each of the first reports: the script stops when it has held Redis up for long enough."""
        call = calls.FeedbackCall(**view, reports=reports, copies=copies, receipt=_receipt())
        return await self._run(scripts.FEEDBACK, call, lambda each: list(map(Verdict._make, each)), durable=True)

    async def observe(
        self, view: View, batch_id: str, rows: bytes, count: int
    ) -> Reply[Literal["applied", "duplicate", "conflict"]]:
        digest = sha256(rows).digest()
        call = calls.ObserveCall(**view, id=batch_id, rows=rows, count=count, digest=digest, receipt=_receipt())
        return await self._run(scripts.OBSERVE, call, lambda status: status.decode(), durable=True)

    async def charge(
        self,
        view: View,
        charge_id: str,
        accounts: list[str],
        amounts: Split,
        entries: list[calls.ChangeEntry],
        *,
        is_credit: bool,
        dry_run: bool = False,
    ) -> Reply[calls.Charged]:
        """After a dry run the reply's books are those that would have been, so do not absorb it."""
        call = calls.ChargeCall(
            **view,
            id=charge_id,
            accounts=accounts,
            amounts=amounts,
            is_credit=is_credit,
            dry_run=dry_run,
            digest=sha256(pack_for_lua((accounts, amounts, is_credit))).digest()[:12],
            receipt=_receipt(),
            remember_s=CHARGE_MEMORY_S,
            entries=entries,
        )
        return await self._run(scripts.CHARGE, call, calls.Charged._make, durable=True)

    async def statement(self, payer: str, seal: int | None) -> Reply[PayerRows | None]:
        """With `seal`, no day up to that one takes a new decision or an adjustment any more."""
        call = calls.StatementCall(payer=payer, seal=seal or False)
        return await self._run(scripts.READ_STATEMENT, call, unpack_statement, durable=bool(seal))

    async def claim_closed(self, revision: str, worker: str) -> Reply[calls.Claimed]:
        call = calls.ClaimCall(revision=revision, worker=worker)
        return await self._run(scripts.CLAIM_CLOSED, call, calls.Claimed._make, durable=True)

    async def confirm_archived(
        self, view: View, claimed: calls.Claimed | None = None, since: float = 0
    ) -> Reply[object]:
        ids, versions, _ = claimed or calls.Claimed([], [], [])
        call = calls.ConfirmCall(**view, ids=ids, versions=versions, since=since)
        return await self._run(scripts.CONFIRM_ARCHIVED, call, _nothing)

    async def restart_lift(self, entry: Maybe[calls.ChangeEntry]) -> None:
        await self._run(scripts.RESTART_LIFT, calls.LiftCall(entry=entry), _nothing, durable=True)

    async def offer_plan(self, view: View, number: int, plan: bytes | None) -> Reply[object]:
        return await self._run(scripts.PLAN, calls.PlanCall(**view, number=number, plan=plan or False), _nothing)

    async def expire(self) -> Reply[Expired]:
        """Do a bounded step of expiry."""
        call = calls.ExpireCall() if self.store.clock else calls.ExpireCall(latest=self.store.redis_clock.latest())
        return await self._run(scripts.EXPIRE, call, Expired._make)

    async def save_checkpoint(self, revision: str, checkpoint: Checkpoint, state: bytes) -> None:
        call = calls.CheckpointCall(revision=revision, checkpoint=checkpoint)
        await self._run(scripts.CHECKPOINT, call, _nothing, state)

    async def checkpoint(self, revision: str) -> bytes:
        key = self.keys.campaign
        terms, state = await self.store.client.call(key, ("HMGET", key, "terms", "checkpoint"))
        if not terms or not state or msgspec.msgpack.decode(terms)["revision"] != revision:
            raise ChangedError
        return bytes(state)

    async def accounts(self, cursor: int) -> tuple[int, list[tuple[str, bytes]]]:
        """Some of the accounts, packed, and the cursor for more, which is 0 at the start and at the end."""
        return await self._scan(self.keys.accounts, cursor, ACCOUNTS_PER_PAGE)

    async def arms(self, cursor: int, count: int) -> tuple[int, list[tuple[str, bytes]]]:
        """The same for about this many stored arms."""
        return await self._scan(self.keys.arms, cursor, count)

    async def arm_totals(self, ids: list[str]) -> AsyncIterator[tuple[str, ArmTotals]]:
        """Of those that are still stored."""
        key = self.keys.arm_totals
        for first in range(0, len(ids), TOTALS_PER_READ):
            some = ids[first : first + TOTALS_PER_READ]
            for arm, packed in zip(some, await self.store.client.call(key, ("HMGET", key, *some)), strict=True):
                if packed:
                    yield arm, ArmTotals(*unpack_from_lua(packed))

    async def traces(self) -> list[Trace]:
        return [Trace(*unpack_from_lua(trace)) for trace in await self._list_from(self.keys.traces, 0)]

    async def audience(self, fields: list[str]) -> dict[str, bytes | None]:
        """These users and sessions, packed."""
        key = self.keys.audience
        return dict(zip(fields, await self.store.client.call(key, ("HMGET", key, *fields)), strict=True))

    async def sample(self, most: int = SAMPLE_ROUNDS) -> list[bytes]:
        """The newest entries."""
        return await self._list_from(self.keys.sample, -most)

    async def history(self) -> list[PastBooks]:
        """In order of time, without the points of a clock that was ahead."""
        points = [PastBooks(*unpack_from_lua(point)) for point in await self._list_from(self.keys.history, 0)]
        return sorted(point for point in points if point.time <= self.store.now() + 1)

    async def log(self, start: int, count: int, most_bytes: int) -> Reply[list[Logged]]:
        call = calls.LogCall(start=start, count=count, bytes=most_bytes)
        return await self._run(scripts.READ_LOG, call, lambda log: [Logged(*unpack_from_lua(entry)) for entry in log])

    async def _scan(self, key: str, cursor: int, count: int) -> tuple[int, list[tuple[str, bytes]]]:
        following, flat = await self.store.client.call(key, ("HSCAN", key, cursor, "COUNT", count))
        return int(following), list(zip(map(bytes.decode, flat[::2]), flat[1::2], strict=True))

    async def _list_from(self, key: str, start: int) -> list[bytes]:
        entries: list[bytes] = await self.store.client.call(key, ("LRANGE", key, start, -1))
        return entries

    async def _run(
        self, script: LuaScript, call: View, read: Callable[[Any], Result], state: bytes = b"", *, durable: bool = False
    ) -> Reply[Result]:
        """A learner's state may be large, so it is an argument of its own."""
        store = self.store
        given = call | {"now": store.clock()} if store.clock else call
        if store.has_archive:
            given["most_unarchived"] = MAX_UNARCHIVED
        packed = pack_for_lua(given)
        while (reply := await store.client.run(script, self.keys, packed, state, durable=durable))[0] != b"ok":
            if reply[0] == b"missing":
                raise NotFoundError("unknown_campaign", f"there is no campaign {self.campaign!r}")
            if reply[0] == b"changed":
                raise ChangedError
            if reply[0] == b"backlog":
                message = (
                    f"{MAX_UNARCHIVED:,} decisions wait for the archive; mend its database, or set archive_days to 0"
                )
                raise UnavailableError("store_unavailable", message)
            if reply[0] == b"undated":
                dates = Calendar(ZoneInfo(reply[2].decode())).at(float(reply[1]))
                packed = pack_for_lua({**given, "dated": calls.Today(dates.day, dates.start, dates.end, dates.firsts)})
            else:
                await migrate_in_place(store, self.campaign, int(reply[1]))
        _, books, events, result = reply
        brief = _unpack_brief(books)
        if not state:
            store.redis_clock.read(brief.now)
        if brief.unarchived and store.has_archive:
            store.unarchived[self.campaign] = None
        return Reply(brief, books, events, read(unpack_from_lua(result)))


def _nothing(_result: object) -> None:
    return None


def _decided(results: list[Any]) -> list[Decided]:
    if _COUNTED.issuperset(map(type, results)):
        return results
    return [each if type(each) is int else _not_now(each) for each in results]


def _not_now(result: object) -> Record | Stopped | None:
    if isinstance(result, bytes):
        return Record.unpack(result)
    return Stopped._make(cast(list[object], result)) if result else None


def _receipt() -> int:
    """Positive, and exact in Lua."""
    return secrets.randbits(48) + 1
