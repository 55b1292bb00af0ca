"""Getting a command to the server that holds its key: alone, in a cluster, or behind sentinels."""

import asyncio
import time
from contextlib import suppress
from typing import Any

from redis import exceptions
from redis.asyncio.connection import AbstractConnection
from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot

from haversack.errors import SetupError, UnavailableError
from haversack.store.address import Address, Node
from haversack.store.link import Command, Link
from haversack.store.scripts import Script

# A call is tried again for this long and each try may take as long, so callers hear within 2 s that Redis is away.
TIMEOUT_S = 0.9
RETRY_PAUSE_S = 0.03
MAX_REDIRECTS = 5

_GONE = (
    exceptions.ConnectionError,
    exceptions.TimeoutError,
    exceptions.InvalidResponse,
    exceptions.ReadOnlyError,
    exceptions.ClusterDownError,
    exceptions.TryAgainError,
    OSError,
)
# Refusals that pass by themselves or with an operator's help, unlike a script's own failure.
_REFUSALS = ("OOM", "BUSY", "MISCONF", "NOREPLICAS", "NOPERM", "UNBLOCKED")


class Client:
    """Sends again whatever may not have arrived, so every command given to it must be safe to repeat."""

    def __init__(self, address: Address, *, replicas: int = 0, timeout: float = TIMEOUT_S) -> None:
        self.address = address
        # A new connection may lead to a server that has lost writes, so caches note this number.
        self.connections = 0
        self.warnings: set[str] = set()
        self._replicas = replicas
        self._timeout = timeout
        self._links: dict[Node, Link] = {}
        self._guides = list(address.nodes)  # who to ask where the data is
        self._owners: list[Node] = address.nodes if address.mode == "single" else []  # one, or one per hash slot
        self._discovery: asyncio.Task[None] | None = None

    async def run(self, script: Script, keys: tuple[str, ...], *arguments: Any, durable: bool = False) -> Any:
        """Run a script. With `durable`, answer only when the configured number of replicas have its writes."""
        try:
            return await self.call(keys[0], ("EVALSHA", script.sha, len(keys), *keys, *arguments), durable=durable)
        except exceptions.NoScriptError:
            return await self.call(keys[0], ("EVAL", script.source, len(keys), *keys, *arguments), durable=durable)

    async def call(self, key: str, command: Command, *, durable: bool = False) -> Any:
        """Send a command to the server that holds `key`."""
        give_up = time.monotonic() + TIMEOUT_S + RETRY_PAUSE_S
        while True:
            try:
                return await self._follow(key, command, self._replicas if durable else 0)
            except exceptions.AuthenticationError:
                raise SetupError(f"Redis at {self.address} refused the user name or password") from None
            except _GONE as error:
                if self.address.mode != "single" and not isinstance(error, exceptions.TryAgainError):
                    self._discover()
                if time.monotonic() > give_up:
                    cause = "is read-only" if isinstance(error, exceptions.ReadOnlyError) else "is not answering"
                    raise UnavailableError("store_unavailable", f"Redis {cause}; send the call again") from error
                await asyncio.sleep(RETRY_PAUSE_S)
            except exceptions.ResponseError as error:
                if error.status_code in _REFUSALS:
                    raise UnavailableError("store_unavailable", f"Redis refused the call: {error}") from error
                raise

    async def ping(self) -> None:
        """Reach every primary, which also checks its settings."""
        await self.call("", ("PING",))
        try:
            await asyncio.gather(*(self._link(node).send([("PING",)]) for node in set(self._owners)))
        except _GONE as error:
            self._discover()
            raise UnavailableError("store_unavailable", "a Redis primary is not answering") from error

    async def close(self) -> None:
        if self._discovery:
            await self._discovery
        for link in list(self._links.values()):
            await link.close()

    async def _follow(self, key: str, command: Command, replicas: int) -> Any:
        if not self._owners:
            await asyncio.wait_for(asyncio.shield(self._discover()), self._timeout)
            if not self._owners:
                raise exceptions.ConnectionError("no server says where the primary is")
        slot = key_slot(key.encode()) if len(self._owners) > 1 else 0
        node, commands = self._owners[slot], [command]
        for _ in range(MAX_REDIRECTS):
            try:
                return await self._link(node).send(commands, replicas)
            except exceptions.AskError as redirect:
                if self.address.mode != "cluster":
                    raise SetupError(f"Redis at {self.address} is a cluster; use a redis+cluster:// URL") from None
                node = (redirect.host or node[0], redirect.port)
                if isinstance(redirect, exceptions.MovedError):
                    self._owners[slot], commands = node, [command]
                else:
                    commands = [("ASKING",), command]
        raise exceptions.TryAgainError("the cluster's nodes disagree on who holds the key")

    def _link(self, node: Node) -> Link:
        if node not in self._links:
            if self.address.mode == "sentinel" and node in self.address.nodes:
                self._links[node] = Link(node, self.address.sentinel_options, TIMEOUT_S)
            else:
                self._links[node] = Link(node, self.address.options, self._timeout, self._inspect)
        return self._links[node]

    def _discover(self) -> asyncio.Task[None]:
        if self._discovery is None or self._discovery.done():
            self._discovery = asyncio.create_task(self._ask_guides())
        return self._discovery

    async def _ask_guides(self) -> None:
        for guide in list(self._guides):
            with suppress(exceptions.RedisError, OSError, SetupError):
                if owners := await self._owners_known_to(guide):
                    self._owners = owners
                    return
            self._guides.remove(guide)
            self._guides.append(guide)

    async def _owners_known_to(self, guide: Node) -> list[Node]:
        if self.address.mode == "sentinel":
            primary = await self._link(guide).send([("SENTINEL", "GET-MASTER-ADDR-BY-NAME", self.address.service)])
            return [(primary[0].decode(), int(primary[1]))] if primary else []
        owners = [guide] * REDIS_CLUSTER_HASH_SLOTS
        for first, last, *servers in await self._link(guide).send([("CLUSTER", "SLOTS")]):
            nodes = [((host or b"").decode() or guide[0], port) for host, port, *_ in servers]
            owners[first : last + 1] = [nodes[0]] * (last + 1 - first)
            self._guides += [node for node in nodes if node not in self._guides]
        return owners

    async def _inspect(self, connection: AbstractConnection) -> None:
        """Refuse a server that could lose budgets silently. INFO tells, and managed servers forbid CONFIG."""
        self.connections += 1
        await connection.send_command("INFO")
        try:
            lines = (await connection.read_response()).decode().splitlines()
        except exceptions.ResponseError:
            self.warnings.add(
                "Redis forbids INFO, so check yourself that maxmemory-policy is noeviction and appendonly is on"
            )
            return
        info = dict(line.split(":", 1) for line in lines if ":" in line)
        if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
            raise SetupError(f"Redis may evict budgets: its maxmemory-policy is {policy}. Set it to noeviction")
        if info.get("aof_enabled") == "0":
            self.warnings.add("Redis has no append-only persistence, so a restart can forget spend. Set appendonly yes")
