"""Sending a command to the server that holds its key, again if need be, until a deadline."""

import asyncio
import time
from collections.abc import Awaitable
from typing import Any, Protocol

from redis import exceptions

from haversack.errors import SetupError, UnavailableError
from haversack.store.connection.address import Address, Node
from haversack.store.connection.failures import TRANSIENT, away_error, check_wait, refusal_error, setup_error
from haversack.store.connection.inspection import check_server, risk_of_lost_writes
from haversack.store.connection.pool import Command, ServerPool
from haversack.store.connection.topology import PROBE_KEY, topology_of

# A call is retried until it is this old, so callers hear within 2 s that Redis is away.
RETRY_FOR_S = 1.2
# Even a call that failed late, as a long transfer can, is retried for this long.
LEAST_RETRY_S = 0.3
RETRY_PAUSE_S = 0.03
MAX_REDIRECTS = 5
# Well inside the timeout on silence, so that slow replicas are not mistaken for a dead primary.
REPLICA_WAIT_MS = 500

# It writes nothing, but Redis refuses a script with this first line whenever it would refuse a write.
# It is given a key, since some managed servers refuse a script with none.
_WRITE_PROBE = ("EVAL", "#!lua\nreturn 1", 1)


class Script(Protocol):
    @property
    def sha(self) -> str: ...
    @property
    def source(self) -> str: ...


class Client:
    """Sends again whatever may not have arrived, so every command given to it must be safe to repeat."""

    def __init__(self, address: Address, *, replicas: int = 0, allow_lost_writes: bool = True) -> None:
        """Only a service turns `allow_lost_writes` off. An export is how a campaign leaves a Redis that may forget."""
        self.address = address
        self.warnings: set[str] = set()
        self._allow_lost_writes = allow_lost_writes
        self._replicas = replicas
        self._topology = topology_of(address)
        self._pools: dict[Node, ServerPool] = {}

    def epoch_of(self, key: str) -> int:
        """A number that changes whenever the key's server may have lost writes, as in a restart or a failover.
        What was read from Redis may be cached only while it stays the same."""
        node = self._topology.known_primary(key)
        return self._pools[node].epoch if node in self._pools else 0

    def run(self, script: Script, keys: tuple[str, ...], *arguments: Any, durable: bool = False) -> Awaitable[Any]:
        command = ("EVALSHA", script.sha, len(keys), *keys, *arguments)
        return self.call(keys[0], command, durable=durable, source=script.source)

    async def call(self, key: str, command: Command, *, durable: bool = False, source: str = "") -> Any:
        """Send a command to the server that holds `key`, and a script's `source` if that server lacks it.

        With `durable`, answer only when the configured number of replicas have its writes.
        """
        give_up, replicas = time.monotonic() + RETRY_FOR_S, self._replicas if durable else 0
        try:
            try:
                return await self._send(key, command, replicas)
            except TRANSIENT as error:
                return await self._retry(key, command, replicas, error, give_up)
        except exceptions.NoScriptError:
            return await self.call(key, ("EVAL", source, *command[2:]), durable=durable)
        except exceptions.ResponseError as error:
            if refusal := refusal_error(error):
                raise refusal from error
            raise

    async def ping(self) -> None:
        """Raise unless every primary would take a write. Reaching them also checks their settings."""
        await self.call(PROBE_KEY, ("PING",))  # so that the topology is known
        keys = self._topology.probe_keys()
        await asyncio.gather(*(self.call(key, (*_WRITE_PROBE, key), durable=True) for key in keys))

    async def close(self) -> None:
        await asyncio.gather(self._topology.close(), *(pool.close() for pool in self._pools.values()))

    async def _retry(self, key: str, command: Command, replicas: int, failure: Exception, give_up: float) -> Any:
        try:
            async with asyncio.timeout(max(give_up - time.monotonic(), LEAST_RETRY_S)):
                while True:
                    self._topology.refresh(self._topology.known_primary(key))
                    await asyncio.sleep(RETRY_PAUSE_S)
                    try:
                        return await self._send(key, command, replicas)
                    except TRANSIENT as error:
                        failure = error
        except TimeoutError:
            raise refusal_error(failure) or away_error(failure) from failure

    async def _send(self, key: str, command: Command, replicas: int) -> Any:
        """redis-py's cluster client cannot put WAIT on a script's connection, so redirects are followed here."""
        node, commands = await self._topology.primary(key), [command]
        for _ in range(MAX_REDIRECTS):
            try:
                return await self._send_to(node, commands, replicas)
            except exceptions.AskError as redirect:
                if self.address.mode != "cluster":
                    raise SetupError(f"Redis at {self.address} is a cluster; use a redis+cluster:// URL") from None
                node, commands = Node(redirect.host or node.host, redirect.port), [("ASKING",), command]
                if isinstance(redirect, exceptions.MovedError):
                    self._topology.refresh()
                    commands = [command]
            except UnavailableError:
                self._topology.refresh(node)  # the replicas may have left for a new primary
                raise
        raise exceptions.TryAgainError("the cluster's nodes disagree on who holds the key")

    async def _send_to(self, node: Node, commands: list[Command], replicas: int) -> Any:
        pool = self._pools.get(node) or await self._add_pool(node)
        try:
            replies = await pool.send([*commands, ("WAIT", replicas, REPLICA_WAIT_MS)] if replicas else commands)
        except exceptions.RedisError as error:
            if mistake := setup_error(node, error):
                raise mistake from None
            raise
        if isinstance(reply := replies[len(commands) - 1], Exception):
            raise reply
        if replicas:
            check_wait(replies[-1], replicas)
        return reply

    async def _add_pool(self, node: Node) -> ServerPool:
        """Also closes the pools of former primaries, which would otherwise pile up."""
        primaries = self._topology.primaries()
        unused = [former for former, pool in self._pools.items() if former not in primaries and not pool.calls]
        self._pools[node] = pool = ServerPool(node, self.address, self._check_server)
        for former in [self._pools.pop(former) for former in unused]:
            await former.close()
        return pool

    def _check_server(self, info: dict[str, str]) -> None:
        check_server(info, self.address)
        if risk := risk_of_lost_writes(info, self._replicas):
            if not self._allow_lost_writes:
                raise SetupError(f"{risk}. To accept the risk, pass --allow-lost-writes")
            self.warnings.add(risk)
        if self.address.mode == "single" and info.get("cluster_enabled") == "1":
            self.warnings.add("Redis is a cluster; if it has several shards, use a redis+cluster:// URL")
