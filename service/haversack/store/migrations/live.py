"""Migrating a campaign in Redis, when it is first used: it is read, converted, and imported over itself."""

import asyncio
import secrets
from collections.abc import AsyncIterator
from contextlib import suppress

from haversack.errors import ConflictError, UnavailableError, UnreadableError
from haversack.store.ledger import scripts
from haversack.store.ledger.keys import keys_of
from haversack.store.ledger.records import FORMAT, refuse_newer_format
from haversack.store.store import Store
from haversack.store.transfer.exporting import pages_at_rest
from haversack.store.transfer.importing import import_pages
from haversack.store.transfer.pages import Page

# A caller waits this long. After that it gets a 503, and the migration goes on.
WAIT_S = 1.5
# The lock saves other workers from making copies of their own. If its holder dies, one takes over after this long.
LOCK_S = 10
POLL_S = 0.05


async def migrate_in_place(store: Store, campaign: str, stored_format: int) -> None:
    """Returns when it is worth trying the campaign again."""
    refuse_newer_format(campaign, stored_format)
    if campaign not in store.migrations:
        store.migrations[campaign] = asyncio.create_task(_migrate(store, campaign))
        store.migrations[campaign].add_done_callback(lambda _: store.migrations.pop(campaign))
    done, _ = await asyncio.wait([store.migrations[campaign]], timeout=WAIT_S)
    if not done:
        message = f"campaign {campaign!r} is being converted to this release's format; send the call again"
        raise UnavailableError("store_unavailable", message)
    done.pop().result()


async def _migrate(store: Store, campaign: str) -> None:
    keys, token = keys_of(campaign), secrets.token_hex(8)

    async def lock() -> bytes | None:
        found: bytes | None = await store.client.run(
            scripts.LOCK_OLD, (keys.campaign, keys.frozen), FORMAT, token, LOCK_S
        )
        return found

    async def pages() -> AsyncIterator[Page]:
        async for page in pages_at_rest(store, campaign):
            await lock()
            yield page

    while (definition := await lock()) == b"busy":
        await asyncio.sleep(POLL_S)
    if not definition:
        return
    try:
        with suppress(ConflictError):  # it was deleted, replaced or migrated meanwhile
            await import_pages(store, campaign, pages(), replace=definition)
    except UnreadableError as error:
        raise RuntimeError(f"campaign {campaign!r} could not be migrated") from error
    finally:
        with suppress(UnavailableError):
            await store.client.run(scripts.THAW, (keys.frozen,), token)
