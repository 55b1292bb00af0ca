"""The decision log: decisions joined with their outcomes, in the order in which they closed."""

import re
from datetime import UTC, datetime
from typing import Any

import msgspec
import numpy as np

from haversack.budgets.amounts import inexact
from haversack.engine.admin.campaigns import describe
from haversack.engine.campaign.learner import PLAY_HEAD
from haversack.engine.campaign.setup import Setup
from haversack.engine.worker import Engine
from haversack.errors import InvalidError
from haversack.features.values import unpack_vector
from haversack.schema.decisions import Arm, LogEntry, LogPage
from haversack.store.ledger.outcome import consumption_of, reward_of, status_of
from haversack.store.ledger.records import PHASES, Record, Side

PAGE_BYTES = 4 << 20

_decode_offer = msgspec.json.Decoder(tuple[int, dict[str, Any] | None, list[Arm] | None]).decode


async def log_page(engine: Engine, campaign: str, cursor: str, limit: int) -> LogPage:
    if not re.fullmatch(r"[0-9]{0,15}", cursor):
        raise InvalidError("invalid_cursor", "cursor must come from a page that was read with no account, from or to")
    start = int(cursor or 0)
    ledger = engine.ledger(campaign)
    definition = (await ledger.summary()).definition
    reply = await ledger.log(start, limit, PAGE_BYTES)
    books, entries = reply.books, reply.result
    if start > books.log.appended:
        raise InvalidError(
            "invalid_cursor", f"cursor {start} is past the end of this campaign's log; start without one"
        )
    end = max(start, books.log.dropped) + len(entries)
    setup = Setup(definition)
    return LogPage(
        campaign=describe(definition).model_dump(mode="json"),
        entries=[entry_of(setup, *logged) for logged in entries],
        missed=max(books.log.dropped - start, 0),
        next_cursor=str(end) if end < books.log.appended else None,
        resume_cursor=str(end),
    )


def entry_of(setup: Setup, decision_id: bytes, packed: bytes) -> LogEntry:
    record = Record.unpack(packed)
    count, context, arms = _decode_offer(record.offer) if record.offer else (1, None, _arms_from_play(setup, record))
    for arm in arms or []:
        arm.id = str(arm.id)
        if isinstance(arm.features, str):
            arm.features = np.frombuffer(unpack_vector(arm.features) or b"", "<f4").tolist()
    return LogEntry(
        decision_id=decision_id.decode(),
        round=record.round,
        time=datetime.fromtimestamp(record.time, UTC),
        arm=record.arm.decode() if record.arm else None,
        probability=float(record.probability),
        reason=record.reason.decode() if record.reason else None,  # type: ignore[arg-type]
        phase=PHASES[record.phase],
        slot=record.slot,
        count=count,
        context=context,
        arms=arms,
        reward=reward_of(record),
        consumption=dict(zip(setup.resources, inexact(consumption_of(record, len(setup.resources))), strict=True)),
        status=status_of(record),
        accounts=[account.decode() for account in record.accounts or []],
        events=len(record.amendments or ()),
        holdout=record.side == Side.HOLDOUT,
    )


def _arms_from_play(setup: Setup, record: Record) -> list[Arm]:
    if not (record.arm and record.play):
        return []
    if setup.encoder:  # it was made with the log off, and its play holds the context too
        return [Arm(record.arm.decode())]
    (_, value, _), caps, features = np.split(np.frombuffer(record.play), [PLAY_HEAD, PLAY_HEAD + len(setup.resources)])
    own_cap = None if np.array_equal(caps, setup.cap) else dict(zip(setup.resources, caps.tolist(), strict=True))
    return [Arm(record.arm.decode(), features.tolist(), own_cap, value=msgspec.UNSET if value == 1 else float(value))]
