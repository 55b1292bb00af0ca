"""Reading stored arms: one, or a page of those that match, in some order."""

import asyncio
import heapq
import re
from typing import Any

import msgspec

from haversack.budgets.amounts import ONE
from haversack.budgets.limits import Balance
from haversack.engine.campaign.catalogue import unpack_arm
from haversack.engine.campaign.replica import Replica
from haversack.engine.campaign.setup import Setup
from haversack.engine.worker import Engine
from haversack.errors import InvalidError, NotFoundError
from haversack.monitor.wording import amount
from haversack.schema.arms import ArmOrder, ArmPage, StoredArm
from haversack.schema.decisions import Arm
from haversack.store.ledger.ledger import Ledger

# A page ends early once its arms take this much.
PAGE_BYTES = 4 << 20


async def read(engine: Engine, campaign: str, arm: str) -> StoredArm:
    async with engine.queue(campaign).loaded(catch_up=True) as replica:
        packed = stored_arm(replica.setup, arm, replica.catalogue.packed.get(arm))
    return (await described(replica.ledger, {arm: packed}))[0]


async def page(
    engine: Engine,
    campaign: str,
    cursor: str,
    limit: int,
    search: str,
    account: str | None,
    paused: bool | None,
    order: ArmOrder,
) -> ArmPage:
    """By id, a cursor is the last id seen. In the other orders, which move with the books, it is a count."""
    if order != "id" and not re.fullmatch(r"[0-9]{0,9}", cursor):
        raise InvalidError("invalid_cursor", "cursor must be the next_cursor of a page with the same sort")
    async with engine.queue(campaign).loaded(catch_up=True) as replica:
        packed, ledger = replica.catalogue.packed.copy(), replica.ledger
    ids = await asyncio.to_thread(matching, packed, search, account, paused)
    if order == "id":
        ahead = await asyncio.to_thread(heapq.nsmallest, limit + 1, (arm for arm in ids if arm > cursor))
    else:
        figures = {arm: getattr(totals, order) async for arm, totals in ledger.arm_totals(ids)}
        start = int(cursor or 0)
        ahead = await asyncio.to_thread(heapq.nsmallest, start + limit + 1, ids, key=lambda a: (-figures.get(a, 0), a))
        del ahead[:start]
    chosen, size = [], 0
    for arm in ahead[:limit]:
        chosen.append(arm)
        if (size := size + len(packed[arm])) > PAGE_BYTES:
            break
    following = None if len(chosen) == len(ahead) else chosen[-1] if order == "id" else str(start + len(chosen))
    return ArmPage(await described(ledger, {arm: packed[arm] for arm in chosen}), following, len(ids))


def matching(packed: dict[str, bytes], search: str, account: str | None, paused: bool | None = None) -> list[str]:
    """Those whose id has this part, in any case, that name this account, and that are paused or not."""
    wanted = search.lower()
    ids = [arm for arm in packed if wanted in arm.lower()]
    if paused is not None:
        ids = [arm for arm in ids if paused == bool(b'"paused"' in packed[arm] and unpack_arm(packed[arm]).paused)]
    if account is None:
        return ids
    quoted = msgspec.json.encode(account)
    return [arm for arm in ids if quoted in packed[arm] and account in (unpack_arm(packed[arm]).accounts or ())]


def stored_arm(setup: Setup, arm: str, packed: bytes | None) -> bytes:
    if packed is None:
        raise NotFoundError("unknown_arm", f"campaign {setup.id!r} stores no arm {arm[:300]!r}")
    return packed


def obstacles(replica: Replica, arm: Arm) -> list[str]:
    """What would keep this arm out of a round now, of all that does not depend on the call."""
    if arm.paused:
        return []
    setup, table = replica.setup, replica.table()
    holds = setup.amounts(arm.max_consumption or {}, setup.hold, "max_consumption")
    causes = ["the campaign is paused"] * setup.settings.paused
    balances = {"the campaign": table.balance}
    for name in map(str, arm.accounts or ()):
        if (account := replica.roster.get(name)) is None:
            causes.append(f"account {name!r} does not exist")
        elif absence := account.terms.absence(table.moment.now):
            causes.append(f"account {name!r} is {absence.removeprefix('account_').replace('_', ' ')}")
        else:
            balances[f"account {name!r}"] = Balance(account.terms.limits, account.tallies, table.moment.dates)
    causes += (
        f"{payer} has {amount(balance.unspent[j] / ONE, resource)} left, which is less than one play holds"
        for payer, balance in balances.items()
        for resource, j in setup.resources.items()
        if balance.unspent[j] < holds[j] and j not in setup.expected
    )
    return [f"It cannot be played now: {cause}." for cause in causes]


def settings_of(arm: Arm) -> dict[str, Any]:
    """As a caller would give them, with every default spelled out."""
    return {
        "features": arm.features,
        "max_consumption": arm.max_consumption,
        "accounts": list(arm.accounts or ()),
        "value": arm.value or 1.0,
        "group": arm.group or None,
        "targeting": arm.targeting or {},
        "paused": arm.paused or False,
    }


async def described(ledger: Ledger, packed: dict[str, bytes]) -> list[StoredArm]:
    totals = {arm: (own.plays, float(own.reward)) async for arm, own in ledger.arm_totals(list(packed))}
    return [
        StoredArm(id=arm, plays=plays, reward=reward, **settings_of(unpack_arm(own)))
        for arm, own in packed.items()
        for plays, reward in [totals.get(arm, (0, 0.0))]
    ]
