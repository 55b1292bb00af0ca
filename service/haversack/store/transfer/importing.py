"""Putting a campaign into Redis a page at a time, under other keys, and then in place at one stroke."""

import secrets
from collections.abc import AsyncIterable, Callable
from contextlib import suppress

import msgspec

from haversack.errors import ConflictError, UnavailableError
from haversack.store.ledger import scripts
from haversack.store.ledger.keys import keys_of
from haversack.store.ledger.packing import pack_for_lua, unpack_from_lua
from haversack.store.ledger.records import CallMark, CampaignTerms, Definition, Record
from haversack.store.migrations.chain import migrated
from haversack.store.store import Store
from haversack.store.transfer.pages import ARCHIVED, COMMANDS, Page

MAX_ARGUMENTS = 2_000  # some managed servers refuse a command with 4,000
# What an import leaves in Redis when it is killed goes after this long.
TTL_S = 600
NO_ROUND = (b"paused", b"not_started", b"horizon_reached")  # such skips are not archived


async def import_pages(
    store: Store,
    campaign: str,
    pages: AsyncIterable[Page],
    *,
    replace: bool | bytes,
    instance: str | None = None,
    check: Callable[[dict[bytes, bytes]], None] | None = None,
) -> None:
    """Pages may be of an older format. If this raises, nothing has changed.

    `replace` says whether a campaign with this id may be lost, or is the stored definition of the only one that may.
    With no `instance` it keeps its own, and so its rows in the archive.
    `check` sees the campaign's hash once all pages are read.
    """
    if not replace and await store.exists(campaign):
        raise _exists(campaign)
    keys, token = keys_of(campaign), secrets.token_hex(8)
    staged = tuple(f"{key}:import:{token}" for key in (*keys, f"{keys.campaign}:steps"))
    fields: dict[bytes, bytes] = {}
    step = 0

    async def stage(name: str, command: str, values: list[bytes]) -> None:
        nonlocal step
        for first in range(0, len(values), MAX_ARGUMENTS):
            call = {"key": staged[keys._fields.index(name)], "command": command, "step": step, "ttl": TTL_S}
            await store.client.run(scripts.STAGE, staged, pack_for_lua(call), *values[first : first + MAX_ARGUMENTS])
            step += 1

    try:
        async for page in migrated(pages):
            name, values = page
            if name == ARCHIVED:  # rows take long to write, and any step keeps what is staged from expiring
                await stage("campaign", "HEXISTS", [b"format"])
                continue
            if name == "campaign":
                fields |= page.fields()
            elif name == "decisions":
                values, queue = _with_archive_queue(
                    page, store, msgspec.msgpack.decode(fields[b"terms"], type=CampaignTerms)
                )
                await stage("unarchived", "ZADD", queue)
            elif COMMANDS[name] == "ZADD":
                values = [part for member in values for part in (b"0", member)]
            await stage(name, COMMANDS[name], values)
        if check:
            check(fields)

        install = _new_identity(fields, instance) | {"steps": step, "replace": replace}
        # Before, in case this process dies; and after, in case of a racing delete.
        await _announce(store, campaign)
        verdict = await store.client.run(scripts.INSTALL, (*keys, *staged), pack_for_lua(install))
        if verdict == b"exists":
            raise _exists(campaign)
        if verdict == b"incomplete":
            raise UnavailableError("import_incomplete", "Redis lost part of the import, so nothing changed; try again")
        await _announce(store, campaign)
    finally:
        with suppress(UnavailableError):
            await store.client.call(staged[0], ("UNLINK", *staged))


def _with_archive_queue(page: Page, store: Store, terms: CampaignTerms) -> tuple[list[bytes], list[bytes]]:
    """The decisions, and the scores and ids that queue the closed ones for this service's archive, if it has one."""
    records, queue = page.fields(), list[bytes]()
    for id_, packed in records.items():
        if len(parts := unpack_from_lua(packed)) == len(CallMark._fields):
            continue
        record = Record(*parts)
        is_closed = record.reward_source and record.consumption_source if record.arm else record.reason not in NO_ROUND
        if is_closed and not record.is_archived:
            version = store.has_archive and (record.version or (terms.archive_days > 0 and int(record.time * 1e6)))
            if version != record.version:
                records[id_] = pack_for_lua(record._replace(version=version))
            queue += (b"%d" % version, id_) if version else ()
    return Page.of_fields(page.key, records).values, queue


def _new_identity(fields: dict[bytes, bytes], instance: str | None) -> dict[str, object]:
    """So that a worker with a copy of this campaign, older or newer than the import, loads it afresh."""
    definition = msgspec.json.decode(fields[b"definition"], type=Definition)
    terms = msgspec.msgpack.decode(fields[b"terms"], type=CampaignTerms)
    definition.instance = instance or definition.instance
    definition.revision = terms.revision = secrets.token_hex(8)
    return {"definition": msgspec.json.encode(definition), "terms": msgspec.msgpack.encode(terms)}


async def _announce(store: Store, campaign: str) -> None:
    await store.enlist(campaign)
    await store.schedule.announce(campaign, 0)


def _exists(campaign: str) -> ConflictError:
    return ConflictError("campaign_exists", f"campaign {campaign!r} exists already. Pass --replace to overwrite it")
