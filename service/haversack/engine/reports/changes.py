"""A page of the record of changes."""

import re
from datetime import UTC, datetime

import msgspec

from haversack.engine.worker import Engine
from haversack.schema.changes import ChangePage, RecordedChange
from haversack.schema.fields import ACCOUNT_ID
from haversack.schema.keys import IdPatterns
from haversack.store.ledger.changes import StoredChange, read_feed

# Entries that are read at a time in a search for those of some accounts.
SEARCH_STEP = 500


async def change_page(
    engine: Engine, campaign: str, cursor: str, limit: int, account: str | None, within: IdPatterns | None
) -> ChangePage:
    """A deleted account's changes can still be read."""
    await engine.ledger(campaign).summary()  # a campaign that is not there is a 404, not an empty page
    found: list[StoredChange] = []
    if account is not None:
        if re.fullmatch(ACCOUNT_ID, account):
            found = await read_feed(engine.store, campaign, f"@{account}", cursor, limit + 1)
    elif within is None:
        for feed in ("payers", "arms"):
            found += await read_feed(engine.store, campaign, feed, cursor, limit + 1)
        found.sort(reverse=True)
    else:
        while len(found) <= limit and (some := await read_feed(engine.store, campaign, "payers", cursor, SEARCH_STEP)):
            found += (change for change in some if change.account and change.account in within)
            cursor = some[-1].number
    changes = [
        RecordedChange(time=datetime.fromtimestamp(change.time, UTC), **msgspec.json.decode(change.json))
        for change in found[:limit]
    ]
    return ChangePage(changes=changes, next_cursor=found[limit - 1].number if len(found) > limit else None)
