"""redis-py's connections to one server, and the epoch that tells whether the server may have lost writes."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import hiredis
from redis import exceptions
from redis.asyncio import BlockingConnectionPool, Connection, SSLConnection, UnixDomainSocketConnection

from haversack.store.connection.address import Address, Node
from haversack.store.connection.deadline import SILENCE_S, Deadline, RenewingParser
from haversack.store.connection.inspection import read_info

MAX_CONNECTIONS = 16
# Large commands are sent in pieces of this size, each of which renews the deadline.
PIECE_BYTES = 64 << 10
# Redis is silent while it stores and syncs what it was sent. It does so at this rate at the least.
STORED_BYTES_PER_S = 20e6

Command = tuple[Any, ...]

_epochs = itertools.count(1)


class ServerPool:
    def __init__(self, node: Node, address: Address, check: Callable[[dict[str, str]], None]) -> None:
        """`check` sees the server's INFO on each new connection, and may refuse it."""
        self.epoch = 0
        self.calls = 0  # under way
        self._check = check
        self._identity: tuple[str | None, ...] | None = None
        self._epoch_of: dict[Connection, int] = {}
        place: dict[str, Any] = {"connection_class": UnixDomainSocketConnection, "path": node.host}
        if node.port:
            place = {"connection_class": SSLConnection if address.tls else Connection, **node._asdict()}
        self._pool = BlockingConnectionPool(
            max_connections=MAX_CONNECTIONS,
            timeout=None,
            socket_timeout=None,
            socket_connect_timeout=SILENCE_S,
            protocol=2,
            driver_info=None,
            parser_class=RenewingParser,
            redis_connect_func=self._on_connect,
            **place,
            **address.options,
        )

    async def send(self, commands: list[Command]) -> list[Any]:
        """Send commands on one connection, as WAIT and ASKING need. A refusal stands in its reply's place."""
        self.calls += 1
        connection = None
        try:
            async with Deadline() as deadline:
                connection = await self._pool.get_connection()  # type: ignore[no-untyped-call]
                if self._epoch_of[connection] != self.epoch:  # it may lead to a server that has been replaced
                    await connection.disconnect(nowait=True)
                    await connection.connect()
                replies = await _exchange(connection, commands, deadline)
            if self._epoch_of[connection] != self.epoch:
                raise exceptions.ConnectionError("the server may have been replaced during the call")
            return replies
        except (exceptions.ConnectionError, TimeoutError):
            if connection and self._epoch_of[connection] == self.epoch:
                self._identity = None  # so the next connection starts an epoch
            raise
        finally:
            self.calls -= 1
            if connection:
                await self._pool.release(connection)

    async def close(self) -> None:
        with suppress(exceptions.TimeoutError):  # a hung server does not answer the end of TLS
            await self._pool.disconnect()

    async def _on_connect(self, connection: Connection) -> None:
        await connection.on_connect()
        self._check(info := await read_info(connection))
        identity = info.get("run_id"), info.get("master_replid")  # a restart changes the first, a failover the second
        # Where INFO tells neither, any connection that had to be made again may mean a failover.
        if identity != self._identity or (not all(identity) and self._epoch_of.get(connection) == self.epoch):
            self._identity, self.epoch = identity, next(_epochs)
        self._epoch_of[connection] = self.epoch


async def _exchange(connection: Connection, commands: list[Command], deadline: Deadline) -> list[Any]:
    packed = b"".join(map(hiredis.pack_command, commands))  # redis-py would first encode each key in Python
    for start in range(0, len(packed), PIECE_BYTES):
        await connection.send_packed_command([packed[start : start + PIECE_BYTES]])
        deadline.renew(len(packed) / STORED_BYTES_PER_S)
    replies = []
    for _ in commands:
        try:
            replies.append(await connection.read_response())
        except exceptions.ResponseError as refusal:
            replies.append(refusal)
    if any(isinstance(reply, exceptions.ReadOnlyError | exceptions.MasterDownError) for reply in replies):
        await connection.disconnect(nowait=True)  # the address may lead to the new primary by now
    return replies
