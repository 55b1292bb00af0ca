"""Which server holds a key: the only one, the primary that sentinels name, or a cluster's shard."""

import asyncio
import math
import time
from contextlib import suppress
from itertools import count
from typing import Any

from redis import exceptions
from redis.asyncio.cluster import ClusterNode, RedisCluster
from redis.asyncio.sentinel import Sentinel

from haversack.errors import SetupError
from haversack.store.connection.address import Address, Node
from haversack.store.connection.deadline import SILENCE_S
from haversack.store.connection.failures import setup_error

PROBE_KEY = "haversack:probe"  # never written
# A primary that sentinels have replaced goes on taking writes, so they are asked this often even when nothing fails.
SENTINEL_POLL_S = 0.5
# After a quiet spell, a call waits this long for the sentinels before it uses their last answer.
SENTINEL_WAIT_S = 0.2
# Reading a cluster's slots takes milliseconds of CPU, so failing calls cause a refresh at most this often.
REFRESH_PAUSE_S = 0.1

_OPTIONS: dict[str, Any] = {"protocol": 2, "socket_timeout": SILENCE_S, "socket_connect_timeout": SILENCE_S}


class Topology:
    """One server. Subclasses look theirs up in the background, so that a hung sentinel or node holds up no call."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._refreshing: asyncio.Task[None] | None = None
        self._refreshed_at = -math.inf
        self._fault: SetupError | None = None  # why the last refresh failed, if an operator has to mend it

    def known_primary(self, key: str) -> Node | None:
        return self._address.nodes[0]

    def primaries(self) -> set[Node]:
        return {node} if (node := self.known_primary(PROBE_KEY)) else set()

    async def primary(self, key: str) -> Node:
        if not (node := self.known_primary(key)):
            await asyncio.wait([self.refresh()], timeout=SILENCE_S)
            node = self.known_primary(key)
        if not node and self._fault:
            raise SetupError(self._fault.message)
        if not node:
            raise exceptions.ConnectionError("no server says where the primary is")
        return node

    def probe_keys(self) -> list[str]:
        """A key on each primary."""
        keys: dict[Node | None, str] = {}
        primaries, candidates = self.primaries(), (f"{PROBE_KEY}{number}" for number in count())
        while not keys.keys() >= primaries:
            key = next(candidates)
            keys[self.known_primary(key)] = key
        return list(keys.values())

    def refresh(self, failed: Node | None = None) -> asyncio.Task[None]:
        if not self._refreshing or self._refreshing.done():
            self._refreshing = asyncio.create_task(self._refresh(failed))
        return self._refreshing

    async def close(self) -> None:
        if self._refreshing:
            self._refreshing.cancel()
            await asyncio.wait([self._refreshing])

    async def _refresh(self, failed: Node | None) -> None:
        await asyncio.sleep(max(self._refreshed_at + REFRESH_PAUSE_S - time.monotonic(), 0))
        self._fault = await self._look_up(failed)
        self._refreshed_at = time.monotonic()

    async def _look_up(self, failed: Node | None) -> SetupError | None:
        return None


class SentinelTopology(Topology):
    def __init__(self, address: Address) -> None:
        super().__init__(address)
        options = _OPTIONS | address.sentinel_options | {"ssl": address.tls}
        self._manager = Sentinel(address.nodes, sentinel_kwargs=options)
        self._sentinels: list[tuple[Node, Any]] = list(zip(address.nodes, self._manager.sentinels, strict=True))
        self._primary: Node | None = None

    def known_primary(self, key: str) -> Node | None:
        return self._primary

    async def primary(self, key: str) -> Node:
        age = time.monotonic() - self._refreshed_at
        if self._primary and age > SENTINEL_POLL_S and self._refreshing and self._refreshing.done():
            refreshing = self.refresh()
            if age > 2 * SENTINEL_POLL_S:
                await asyncio.wait([refreshing], timeout=SENTINEL_WAIT_S)
        return await super().primary(key)

    async def close(self) -> None:
        await super().close()
        with suppress(exceptions.TimeoutError):
            await self._manager.aclose()

    async def _look_up(self, failed: Node | None) -> SetupError | None:
        """Not `discover_master`: that names the old primary until a failover has ended, and hides a wrong password."""
        fault, service = None, self._address.service
        for attempt in range(len(self._sentinels)):
            if attempt or failed:  # the last one asked may be cut off, along with the primary that it named
                self._sentinels.append(self._sentinels.pop(0))
            node, sentinel = self._sentinels[0]
            try:
                if primary := await sentinel.execute_command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", service):
                    self._primary = Node(primary[0].decode(), int(primary[1]))
                    return None
                fault = SetupError(f"the sentinel at {node} knows no primary named {service!r}")
            except exceptions.RedisError as error:
                fault = setup_error(node, error) or fault
                if isinstance(error, exceptions.ResponseError):
                    fault = SetupError(f"Redis at {node} does not answer as a sentinel: {error}")
        return fault


class ClusterTopology(Topology):
    def __init__(self, address: Address) -> None:
        super().__init__(address)
        seeds = [ClusterNode(*node) for node in address.nodes]
        options: dict[str, Any] = _OPTIONS | address.options | {"ssl": address.tls}
        self._cluster = RedisCluster(startup_nodes=seeds, require_full_coverage=False, **options)
        self._nodes = self._cluster.nodes_manager

    def known_primary(self, key: str) -> Node | None:
        servers = self._nodes.slots_cache.get(self._cluster.keyslot(key))
        return Node(servers[0].host, int(servers[0].port)) if servers else None

    def primaries(self) -> set[Node]:
        return {Node(server.host, int(server.port)) for server in self._cluster.get_primaries()}

    async def close(self) -> None:
        await super().close()
        for nodes in ("nodes_cache", "startup_nodes"):  # `RedisCluster.aclose` skips a cluster that it never reached
            with suppress(exceptions.TimeoutError):
                await self._nodes.aclose(nodes)

    async def _look_up(self, failed: Node | None) -> SetupError | None:
        try:
            await self._nodes.initialize(list(self._address.nodes), f"{failed.host}:{failed.port}" if failed else None)
        except exceptions.RedisClusterException as error:
            if "Cluster mode is not enabled" in str(error):
                return SetupError(f"Redis at {self._address} does not answer as a cluster")
            return setup_error(self._address, error)
        except IndexError:  # a new cluster, in which no node has a slot yet
            pass
        return None


def topology_of(address: Address) -> Topology:
    return {"single": Topology, "sentinel": SentinelTopology, "cluster": ClusterTopology}[address.mode](address)
