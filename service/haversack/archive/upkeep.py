"""Removing rows: those past their campaign's `archive_days`, the oldest past the size limit, and deleted campaigns'.

A campaign that Redis lacks is not taken for deleted: that may be the wrong Redis, or one that has lost its data.
Whoever deletes, replaces or changes a campaign asks for a review of it instead, which waits in Redis until it is done.
"""

import time
from collections.abc import Collection
from contextlib import suppress
from functools import partial
from itertools import groupby

import msgspec

from haversack.archive.archive import Archive
from haversack.archive.rows import Owner
from haversack.archive.tables import Tables
from haversack.errors import NotFoundError
from haversack.store.ledger.keys import REVIEWS_KEY, keys_of
from haversack.store.ledger.ledger import Ledger
from haversack.store.ledger.records import Definition
from haversack.store.store import Store

REVIEWS_PER_PASS = 100


async def owner_in(store: Store, campaign: str) -> Owner | None:
    """None if there is no such campaign, or its settings cannot be read."""
    key = keys_of(campaign).campaign
    with suppress(msgspec.DecodeError, KeyError):
        if packed := await store.client.call(key, ("HGET", key, "definition")):
            return Owner.of(msgspec.json.decode(packed, type=Definition))
    return None


async def ask_for_review(store: Store, owner: Owner, delay_s: float = 0) -> None:
    """Its rows are removed if the campaign is then gone or replaced, and else kept as long as it then says."""
    await store.client.call(REVIEWS_KEY, ("ZADD", REVIEWS_KEY, store.now() + delay_s, _member(owner)), durable=True)


async def review(store: Store, archive: Archive, owner: Owner) -> None:
    if live := await _live(store, owner):
        await archive.writing.run(lambda tables: tables.keep_for(owner.instance, live.kept_days))
    else:
        for day in await archive.writing.run(lambda tables: tables.days_of(owner.instance)):
            await _remove(archive, day, [owner.instance])
    await store.client.call(REVIEWS_KEY, ("ZREM", REVIEWS_KEY, _member(owner)))


async def keep_up(store: Store, archive: Archive) -> None:
    """One pass. Every worker makes them."""
    await _keep_size(store, archive)
    due = ("ZRANGE", REVIEWS_KEY, "-inf", store.now(), "BYSCORE", "LIMIT", 0, REVIEWS_PER_PASS)
    for member in await store.client.call(REVIEWS_KEY, due):
        campaign, instance = member.decode().split()
        await review(store, archive, Owner(campaign, int(instance), 0))
    await _remove_overdue(store, archive)


async def _keep_size(store: Store, archive: Archive) -> None:
    while True:
        # The days are read first, so that two workers who both find it too large remove the same day.
        days, archive.bytes = await archive.reading.run(lambda tables: (tables.days(), tables.connection.size()))
        if not (archive.bytes > archive.most_bytes and len(days) > 1):
            return
        await _retire(store, archive, days[0], await archive.writing.run(partial(Tables.owners_on, day=days[0])))


async def _remove_overdue(store: Store, archive: Archive) -> None:
    # Nothing brings rows back, so Redis's clock and this machine's must both say that it is time.
    now_days = (store.now() if store.clock else min(store.now(), time.time())) / 86_400
    overdue = await archive.writing.run(lambda tables: tables.overdue(now_days))
    for day, entries in groupby(overdue, lambda entry: entry[0]):
        owners = []
        for _, owner in entries:
            if (live := await _live(store, owner)) and day + 1 + live.kept_days > now_days:
                await review(store, archive, live)
            else:
                owners.append(owner)
        await _retire(store, archive, day, owners)


async def _retire(store: Store, archive: Archive, day: int, owners: list[Owner]) -> None:
    for owner in owners:
        with suppress(NotFoundError):
            if await _live(store, owner):
                await Ledger(store, owner.campaign).confirm_archived({}, since=(day + 1) * 86_400)
    await _remove(archive, day, [owner.instance for owner in owners])


async def _remove(archive: Archive, day: int, instances: Collection[int]) -> None:
    while not await archive.writing.run(lambda tables: tables.remove(day, instances)):
        pass


async def _live(store: Store, owner: Owner) -> Owner | None:
    live = await owner_in(store, owner.campaign)
    return live if live and live.instance == owner.instance else None


def _member(owner: Owner) -> str:
    return f"{owner.campaign} {owner.instance}"
