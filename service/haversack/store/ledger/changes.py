"""Reading the record of changes, which lua/changes.lua writes."""

from typing import NamedTuple

from haversack.store.ledger.keys import keys_of
from haversack.store.store import Store


class StoredChange(NamedTuple):
    number: str  # 16 digits, and larger for each later change
    time: float
    account: str  # empty if it has none
    json: bytes

    @classmethod
    def unpack(cls, member: bytes) -> "StoredChange":
        _, number, time, account, json = member.split(b" ", 4)
        return cls(number.decode(), float(time), account.decode(), json)


async def read_feed(store: Store, campaign: str, feed: str, before: str, count: int) -> list[StoredChange]:
    """Newest first. `before` is a change's number, or empty to start at the newest."""
    key = keys_of(campaign).changes
    command = ("ZRANGE", key, f"({feed} {before or '~'}", f"[{feed} ", "BYLEX", "REV", "LIMIT", 0, count)
    return list(map(StoredChange.unpack, await store.client.call(key, command)))
