"""The set of campaigns in one Redis: creating, listing and deleting them."""

import asyncio
import os.path
from collections.abc import Callable

import msgspec

from haversack.schema.keys import IdPatterns
from haversack.store.clock import RedisClock
from haversack.store.connection.address import parse_address
from haversack.store.connection.client import Client
from haversack.store.ledger import scripts
from haversack.store.ledger.keys import CAMPAIGNS_KEY, SCHEDULE_KEYS, keys_of
from haversack.store.ledger.records import FORMAT, Books, CampaignTerms, Definition
from haversack.store.schedule import ClusterSchedule, ExpirySchedule

# Ids that are read at a time in a search for those that a scoped key may see.
SEARCH_STEP = 1_000


class Store:
    def __init__(
        self, url: str, *, replicas: int = 0, allow_lost_writes: bool = True, clock: Callable[[], float] | None = None
    ) -> None:
        """`clock` stands in for Redis's own, so that tests can pass days."""
        address = parse_address(url)
        self.client = Client(address, replicas=replicas, allow_lost_writes=allow_lost_writes)
        self.clock = clock
        self.redis_clock = RedisClock()
        self.migrations: dict[str, asyncio.Task[None]] = {}  # those under way, by campaign
        self.has_archive = False
        self.unarchived: dict[str, None] = {}  # campaigns whose decisions wait for it, in order
        is_sharded = address.mode == "cluster"
        self.schedule = (
            ClusterSchedule(self.client, clock, self.now) if is_sharded else ExpirySchedule(self.client, clock)
        )

    def now(self) -> float:
        """Redis's time, as near as its last reply tells."""
        return self.clock() if self.clock else self.redis_clock.now()

    async def close(self) -> None:
        for migration in self.migrations.values():
            migration.cancel()
        await asyncio.gather(*self.migrations.values(), return_exceptions=True)
        await self.schedule.close()
        await self.client.close()

    async def create(self, campaign: str, definition: Definition, terms: CampaignTerms, books: Books) -> bool:
        """Store a campaign unless its id is taken. Gives whether it was stored."""
        # Add it to the index before, in case this process dies; and after, in case a racing delete took it out.
        await self.enlist(campaign)
        packed = msgspec.json.encode(definition)
        stored: bytes = await self.client.run(
            scripts.CREATE,
            (keys_of(campaign).campaign,),
            *("format", FORMAT, "definition", packed),
            *("terms", msgspec.msgpack.encode(terms), "books", msgspec.msgpack.encode(books)),
            durable=True,
        )
        await self.enlist(campaign)
        return stored == packed

    async def delete(self, campaign: str) -> bool:
        keys = keys_of(campaign)
        existed = await self.exists(campaign)
        await self.client.call(keys.campaign, ("UNLINK", *keys), durable=True)
        for key in (CAMPAIGNS_KEY, *SCHEDULE_KEYS):
            await self.client.call(key, ("ZREM", key, campaign))
        if await self.exists(campaign):  # created again meanwhile
            await self.enlist(campaign)
            await self.schedule.announce(campaign, 0)
        return existed

    async def enlist(self, campaign: str) -> None:
        await self.client.call(CAMPAIGNS_KEY, ("ZADD", CAMPAIGNS_KEY, 0, campaign), durable=True)

    async def ids(self, after: str, count: int, within: IdPatterns | None = None) -> list[str]:
        """Campaign ids in order. A few may name campaigns that are gone."""
        if within:
            found: list[str] = []
            while len(found) < count and (some := await self.ids(after, SEARCH_STEP)):
                found += filter(within.__contains__, some)
                after = some[-1]
            return found[:count]
        command = ("ZRANGE", CAMPAIGNS_KEY, f"({after}", "+", "BYLEX", "LIMIT", 0, count)
        return [campaign.decode() for campaign in await self.client.call(CAMPAIGNS_KEY, command)]

    async def ids_with_accounts(self, count: int, within: IdPatterns | None, accounts: IdPatterns) -> list[str]:
        """The first campaigns that have one of these accounts. None is loaded to find out."""
        found: list[str] = []
        after = ""
        while len(found) < count and (some := await self.ids(after, count, within)):
            found += [campaign for campaign in some if await self._has_any(campaign, accounts)]
            after = some[-1]
        return found[:count]

    async def _has_any(self, campaign: str, accounts: IdPatterns) -> bool:
        key, cursor = keys_of(campaign).accounts, 0
        shape = os.path.commonprefix(accounts.patterns).removesuffix("*") + "*"  # noqa: RUF071 (these are not paths)
        while True:
            cursor, flat = await self.client.call(key, ("HSCAN", key, cursor, "MATCH", shape, "COUNT", SEARCH_STEP))
            if (has_one := any(account.decode() in accounts for account in flat[::2])) or not int(cursor):
                return has_one

    async def exists(self, campaign: str) -> bool:
        key = keys_of(campaign).campaign
        return bool(await self.client.call(key, ("EXISTS", key)))
