"""Taking a campaign out of Redis as of one moment, a page at a time."""

import secrets
from collections.abc import AsyncGenerator, Callable
from contextlib import suppress
from typing import Any

import msgspec

from haversack.errors import ConflictError, NotFoundError, UnavailableError
from haversack.store.ledger import scripts
from haversack.store.ledger.calls import FreezeCall
from haversack.store.ledger.keys import keys_of
from haversack.store.ledger.packing import pack_for_lua
from haversack.store.ledger.records import refuse_newer_format
from haversack.store.store import Store
from haversack.store.transfer.pages import COMMANDS, SORTED_SETS, Page

PAGED_LISTS = ("events", "sample", "log", "traces")  # in the order of lua/freeze.lua
# The same, with their marks.
SCANNED_HASHES = {"accounts": "a", "arms": "r", "arm_totals": "p", "audience": "u", "statements": "s"}
# These bound how long one page holds up Redis.
PAGE_BYTES = 128 << 10
PAGE_ENTRIES = 200
MAX_SCANS = 3
# While an export lasts, the campaign forgets nothing, so one that was killed must end soon.
EXPORT_TTL_S = 60


async def export_pages(store: Store, campaign: str) -> AsyncGenerator[Page]:
    """The campaign goes on serving. One of an older format is given as it is, and not migrated."""
    keys, export = keys_of(campaign), FreezeCall(token=secrets.token_hex(8), ttl=EXPORT_TTL_S)

    async def read(source: str, kind: str, start: object, stop: int | str) -> AsyncGenerator[list[Any]]:
        while start is not None:
            call = pack_for_lua({**export, "kind": kind, "start": start, "stop": stop, "bytes": PAGE_BYTES})
            if not (reply := await store.client.run(scripts.READ_FROZEN, (source, keys.decisions, keys.frozen), call)):
                cause = "was deleted, replaced or exported again meanwhile, or the output was not read"
                raise _ended(campaign, f"{cause} for {EXPORT_TTL_S} s")
            *found, start = reply
            yield found

    verdict, *reply = await store.client.run(scripts.FREEZE, keys, pack_for_lua(export))
    if verdict == b"missing":
        raise NotFoundError("unknown_campaign", f"there is no campaign {campaign!r}")
    if verdict == b"format":
        refuse_newer_format(campaign, reply[0])
        async for page in pages_at_rest(store, campaign):
            yield page
        return
    try:
        fields, history, lengths, counts = reply
        yield (head := Page("campaign", fields))
        if history:
            yield Page("history", history)
        books = msgspec.msgpack.decode(head.fields()[b"books"])
        sources = [(name, "set", "-", books["event"]) for name in SORTED_SETS]
        sources.append(("changes", "changes", "-", int(head.fields().get(b"last_change", 0))))
        for name, *where in [*sources, *((name, "list", 0, n) for name, n in zip(PAGED_LISTS, lengths, strict=True))]:
            async for entries, decisions in read(getattr(keys, name), *where):  # type: ignore[arg-type]
                if entries:
                    yield Page(name, entries)
                if decisions:
                    yield Page("decisions", decisions)
        for name, count in zip(SCANNED_HASHES, counts, strict=True):
            async for page in _hash_pages(campaign, read, name, count):
                yield page
                if name == "audience":  # with a time of 0, so that expiry looks at each
                    yield Page("lapses", page.values[::2])
    finally:
        with suppress(UnavailableError):
            await store.client.run(scripts.THAW, (keys.frozen,), export["token"])


async def _hash_pages(
    campaign: str, read: Callable[[str, str, object, str], AsyncGenerator[list[Any]]], name: str, count: int
) -> AsyncGenerator[Page]:
    """A scan may give a field twice, and misses some if the campaign changes servers halfway."""
    keys, seen = keys_of(campaign), set[bytes]()
    # Those that were deleted since the moment are only among the frozen fields.
    for source in (getattr(keys, name), keys.frozen) * MAX_SCANS:
        if len(seen) == count:
            break
        async for flat, _ in read(source, "hash", "0", SCANNED_HASHES[name]):
            if new := {id_: packed for id_, packed in Page("", flat).fields().items() if packed and id_ not in seen}:
                seen.update(new)
                yield Page.of_fields(name, new)
    if len(seen) < count:
        raise _ended(campaign, f"counts {count} in its {name}, and only {len(seen)} were found")


async def pages_at_rest(store: Store, campaign: str) -> AsyncGenerator[Page]:
    """The hashes and lists of a campaign of any format. It fails at the end if anything wrote to it meanwhile."""
    keys, client = keys_of(campaign), store.client
    fields = Page("", await client.call(keys.campaign, ("HGETALL", keys.campaign))).fields()
    if not fields:
        raise NotFoundError("unknown_campaign", f"there is no campaign {campaign!r}")
    epoch = client.epoch_of(keys.campaign)
    fields[b"format"] = fields.pop(b"old_format", fields[b"format"])  # see lua/lock_old.lua
    yield Page.of_fields("campaign", fields)
    for name in list(COMMANDS)[1:]:
        key, start = getattr(keys, name), 0
        is_hash = await client.call(key, ("TYPE", key)) == b"hash"
        while True:
            if is_hash:
                cursor, values = await client.call(key, ("HSCAN", key, start, "COUNT", PAGE_ENTRIES))
                start = int(cursor)
            else:
                values = await client.call(key, ("LRANGE", key, start, start + PAGE_ENTRIES - 1))
                start = start + PAGE_ENTRIES if values else 0
            if values:
                yield Page(name, values)
            if not start:
                break
    books = await client.call(keys.campaign, ("HGET", keys.campaign, "books"))
    if epoch != client.epoch_of(keys.campaign):  # a scan's cursor means nothing on another server
        raise UnavailableError("store_unavailable", "the connection to Redis was lost; try again")
    if books != fields[b"books"]:
        raise _ended(campaign, "is being served by an older release; export it with that one")


def _ended(campaign: str, cause: str) -> ConflictError:
    return ConflictError("export_ended", f"the export is incomplete: campaign {campaign!r} {cause}")
