"""Why an arm or an account was not shown, from the traces of recent rounds that all workers keep in Redis."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import msgspec

from haversack.engine.campaign.catalogue import unpack_arm
from haversack.engine.reports.accounts import stored_account
from haversack.engine.reports.arms import matching, stored_arm
from haversack.engine.requests.tracing import Fate, TracedArms
from haversack.engine.worker import Engine
from haversack.schema.arms import Absence, Delivery
from haversack.store.ledger.records import Trace

# An account's round counts under the arm that came nearest to being played. These come first, in order, then the
# reasons that are the account's own, and last those that only keep some arms out of a round.
_NEAREST = ("played", "outscored", "not_worth_the_price", "held_out", "session_kept_its_arm")
_FURTHEST = ("not_targeted", "arm_paused", "removed", "unknown_arm")

_decode = msgspec.json.Decoder(TracedArms).decode


async def of_arm(engine: Engine, campaign: str, arm: str) -> Delivery:
    """Over the rounds since it was stored, or last paused or resumed."""
    async with engine.queue(campaign).loaded(catch_up=True) as replica:
        stored_arm(replica.setup, arm, replica.catalogue.packed.get(arm))
        absent = replica.catalogue.absence(arm)
    since = max([totals.since async for _, totals in replica.ledger.arm_totals([arm])], default=0)
    traces = [trace for trace in await replica.ledger.traces() if trace.round > since]

    def fates() -> Iterator[Fate]:
        for traced in _decoded(traces):
            if fate := traced.fates.get(arm) or (traced.has_all and Fate(absent, [])):
                yield fate

    return await asyncio.to_thread(_added_up, traces, fates())


async def of_account(engine: Engine, campaign: str, account: str) -> Delivery:
    async with engine.queue(campaign).loaded(catch_up=True) as replica:
        stored_account(replica, account)
        packed = replica.catalogue.packed.copy()
    traces = await replica.ledger.traces()

    def fates() -> Iterator[Fate]:
        own = matching(packed, "", account)
        absent: Absence = "arm_paused" if all(unpack_arm(packed[arm]).paused for arm in own) else "not_targeted"
        for traced in _decoded(traces):
            if outcomes := [fate.outcome for fate in traced.fates.values() if account in fate.accounts]:
                yield Fate(min(outcomes, key=_distance), [])
            elif traced.has_all and own:
                yield Fate(absent, [])

    return await asyncio.to_thread(_added_up, traces, fates())


def _decoded(traces: list[Trace]) -> Iterator[TracedArms]:
    return (_decode(trace.arms) for trace in traces)


def _distance(outcome: str) -> int:
    if outcome in _FURTHEST:
        return len(_NEAREST) + 1 + _FURTHEST.index(outcome)
    return _NEAREST.index(outcome) if outcome in _NEAREST else len(_NEAREST)


def _added_up(traces: list[Trace], fates: Iterator[Fate]) -> Delivery:
    outcomes: Counter[Any] = Counter()
    blamed: Counter[str] = Counter()
    for fate in fates:
        outcomes[fate.outcome] += 1
        blamed.update(filter(None, [fate.blamed]))
    return Delivery(
        since=datetime.fromtimestamp(traces[0].time, UTC) if traces else None,
        rounds=len(traces),
        offered=outcomes.total(),
        played=outcomes.pop("played", 0),
        outscored=outcomes.pop("outscored", 0),
        left_out=dict(outcomes.most_common()),
        accounts=dict(blamed.most_common()),
    )
