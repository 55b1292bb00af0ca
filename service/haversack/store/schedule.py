"""When expiry visits each campaign. lua/schedule.lua has the rules."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

from haversack.errors import HaversackError, UnavailableError
from haversack.store.connection.client import Client
from haversack.store.ledger import scripts
from haversack.store.ledger.keys import CAMPAIGNS_KEY, SCHEDULE_KEYS

LEASE_S = 120
# A decision waits no longer than this for another shard than its own.
LEASE_WAIT_S = 0.25
RETRY_S = 0.2
MAX_OWN = 10_000
SWEEP_PER_S = 500


class ExpirySchedule:
    def __init__(self, client: Client, clock: Callable[[], float] | None) -> None:
        self._client = client
        self._clock = clock

    async def announce(self, campaign: str, timeout: float) -> None:
        """Have expiry visit a campaign within `timeout` seconds of anything decided in the next LEASE_S."""
        arguments = ("lease", self._given_time(), campaign, timeout, LEASE_S)
        await self._client.run(scripts.SCHEDULE, SCHEDULE_KEYS, *arguments, durable=True)

    async def lease(self, campaign: str, timeout: float) -> None:
        """The same for a worker, which runs expiry itself."""
        await self.announce(campaign, timeout)

    async def claim(self, most: int, patience: float) -> tuple[float, list[str]]:
        """The time, and campaigns that are due a visit. Other workers leave them alone for `patience` seconds."""
        now, due = await self._client.run(scripts.SCHEDULE, SCHEDULE_KEYS, "claim", self._given_time(), most, patience)
        return float(now), [campaign.decode() for campaign in due]

    async def release(self, campaign: str, claimed_at: float, wake: float | None, timeout: float) -> None:
        """End a visit, and ask for the next at `wake`."""
        await self._client.run(scripts.SCHEDULE, SCHEDULE_KEYS, "release", claimed_at, campaign, wake or "", timeout)

    async def close(self) -> None:
        pass

    def _given_time(self) -> float | str:
        return self._clock() if self._clock else ""


@dataclass
class _Lease:
    timeout: float
    until: float
    wake: float = 0


class ClusterSchedule(ExpirySchedule):
    """In a cluster the schedule's shard can be away, or lose writes, while a campaign's own goes on.

    While it is away, each worker visits the campaigns that it has leased. A worker that dies takes those leases with
    it, so whoever connects to that shard anew has every campaign visited once.
    """

    def __init__(self, client: Client, clock: Callable[[], float] | None, now: Callable[[], float]) -> None:
        super().__init__(client, clock)
        self._now = now
        self._own: dict[str, _Lease] = {}  # the newest last
        self._owed: set[str] = set()
        self._is_away = False
        self._swept_in: int | None = None  # an epoch
        self._catching_up: asyncio.Task[None] | None = None

    async def lease(self, campaign: str, timeout: float) -> None:
        self._own.pop(campaign, None)
        self._own[campaign] = _Lease(timeout, self._now() + LEASE_S)
        if len(self._own) > MAX_OWN:
            del self._own[oldest := next(iter(self._own))]
            self._owed.discard(oldest)
        try:
            if not self._is_away:
                await asyncio.wait_for(self.announce(campaign, timeout), LEASE_WAIT_S)
                return
        except (TimeoutError, UnavailableError):
            self._is_away = True
        self._owed.add(campaign)

    async def claim(self, most: int, patience: float) -> tuple[float, list[str]]:
        is_behind = self._is_away or self._swept_in != self._client.epoch_of(CAMPAIGNS_KEY)
        if is_behind and (not self._catching_up or self._catching_up.done()):
            self._catching_up = asyncio.create_task(self._catch_up())
        try:
            if not self._is_away:
                return await super().claim(most, patience)
        except UnavailableError:
            self._is_away = True
        now = self._now()
        due = list(islice((campaign for campaign, lease in self._own.items() if lease.wake <= now), most))
        for campaign in due:
            self._own[campaign].wake = now + patience
        return now, due

    async def release(self, campaign: str, claimed_at: float, wake: float | None, timeout: float) -> None:
        if lease := self._own.get(campaign):
            lease.wake = min(wake or math.inf, claimed_at + timeout if lease.until >= claimed_at else math.inf)
        if not self._is_away:
            await super().release(campaign, claimed_at, wake, timeout)

    async def close(self) -> None:
        if self._catching_up:
            self._catching_up.cancel()
            await asyncio.wait([self._catching_up])

    async def _catch_up(self) -> None:
        try:
            await self._client.call(CAMPAIGNS_KEY, ("EXISTS", CAMPAIGNS_KEY))
            epoch, now = self._client.epoch_of(CAMPAIGNS_KEY), self._now()
            if epoch != self._swept_in:
                self._owed.update(campaign for campaign, lease in self._own.items() if lease.until > now)
            while self._owed:
                campaign = next(iter(self._owed))
                await self.announce(campaign, lease.timeout if (lease := self._own.get(campaign)) else 0)
                self._owed.discard(campaign)
            self._is_away = False
            if epoch != self._swept_in:
                await self._sweep(now)
                self._swept_in = epoch
        except HaversackError:
            await asyncio.sleep(RETRY_S)

    async def _sweep(self, start: float) -> None:
        """The visits are spread out, so that those which are due need not queue behind them."""
        after = b""
        while after := await self._client.run(
            scripts.SCHEDULE, (*SCHEDULE_KEYS, CAMPAIGNS_KEY), "sweep", start, after, SWEEP_PER_S
        ):
            start += 1
