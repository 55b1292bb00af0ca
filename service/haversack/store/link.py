"""One connection to one Redis server, which sends all waiting commands in one write."""

import asyncio
import ssl
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from redis.asyncio import Connection, SSLConnection, UnixDomainSocketConnection
from redis.asyncio.connection import AbstractConnection
from redis.exceptions import AuthenticationError, ResponseError

from haversack.errors import SetupError, UnavailableError
from haversack.store.address import Node

Command = tuple[Any, ...]

# Well inside a link's timeout, so that slow replicas are not mistaken for a dead primary.
REPLICA_WAIT_MS = 500


class _Waiting(NamedTuple):
    commands: list[Command]
    replicas: int
    answer: asyncio.Future[Any]


class Link:
    """redis-py's pools and clients would cost a round trip per campaign, and cannot put WAIT behind a script in a
    cluster. So this drives one of its connections directly."""

    def __init__(
        self,
        node: Node,
        tls: bool,
        options: dict[str, Any],
        timeout: float,
        on_connect: Callable[[AbstractConnection], Awaitable[None]] | None = None,
    ) -> None:
        host, port = node
        options = options | {"socket_timeout": None, "protocol": 2}
        kind = SSLConnection if tls else Connection
        self._connection: AbstractConnection = (
            kind(host=host, port=port, **options) if port else UnixDomainSocketConnection(path=host, **options)
        )
        self._node = node
        self._timeout = timeout
        self._on_connect = on_connect
        self._waiting: list[_Waiting] = []
        self._sender: asyncio.Task[None] | None = None

    @property
    def is_idle(self) -> bool:
        return self._sender is None

    def send(self, commands: list[Command], replicas: int = 0) -> asyncio.Future[Any]:
        """Send commands back to back. Gives the last one's reply, once this many replicas have its writes."""
        answer = asyncio.get_running_loop().create_future()
        self._waiting.append(_Waiting(commands, replicas, answer))
        if self._sender is None:
            self._sender = asyncio.create_task(self._send_waiting())
        return answer

    async def close(self) -> None:
        if self._sender is not None:
            await self._sender
        await self._connection.disconnect(nowait=True)

    async def _send_waiting(self) -> None:
        while self._waiting:
            batch, self._waiting = self._waiting, []
            try:
                async with asyncio.timeout(self._timeout):
                    replies = await self._exchange(batch)
            except Exception as error:
                await self._connection.disconnect(nowait=True)
                # Those who came meanwhile would only wait as long again.
                batch, self._waiting = batch + self._waiting, []
                replies = [self._explain(error)] * len(batch)
            for waiting, reply in zip(batch, replies, strict=True):
                if waiting.answer.cancelled():
                    continue
                if isinstance(reply, Exception):
                    waiting.answer.set_exception(reply)
                else:
                    waiting.answer.set_result(reply)
        self._sender = None

    async def _exchange(self, batch: list[_Waiting]) -> list[Any]:
        connection = self._connection
        if not connection.is_connected:
            await connection.connect()  # type: ignore[no-untyped-call]
            if self._on_connect:
                await self._on_connect(connection)
        commands = [command for waiting in batch for command in waiting.commands]
        replicas = max(waiting.replicas for waiting in batch)
        if replicas:
            commands.append(("WAIT", replicas, REPLICA_WAIT_MS))
        await connection.send_packed_command(connection.pack_commands(commands), check_health=False)

        replies = []
        for waiting in batch:
            for _ in waiting.commands:
                reply = await self._read()
            replies.append(reply)
        if replicas:
            confirmed = await self._read()
            for place, waiting in enumerate(batch):
                if waiting.replicas and not isinstance(replies[place], Exception):
                    replies[place] = _shortfall(confirmed, waiting.replicas) or replies[place]
        return replies

    def _explain(self, error: Exception) -> Exception:
        """redis-py reports a wrong password or certificate as a connection error, which would be tried for ever."""
        if isinstance(error, AuthenticationError):
            return SetupError(f"Redis at {self._node} refused the user name or password")
        if isinstance(error, ResponseError) and "DB index" in str(error):
            return SetupError(f"Redis at {self._node} has no database with the URL's number")
        if isinstance(error, TimeoutError):
            return TimeoutError(f"{self._node} was silent for {self._timeout} s")
        cause = error.__cause__ or error.__context__
        if isinstance(cause, ssl.SSLCertVerificationError):
            return SetupError(
                f"the certificate of Redis at {self._node} is not trusted ({cause.verify_message}). "
                "It must name that host, and come from an authority that the system or ssl_ca_certs knows"
            )
        if type(cause) is ssl.SSLError:  # its other subclasses mean that the connection ended
            return SetupError(
                f"TLS with Redis at {self._node} failed ({cause.reason or cause}). "
                "Check that the port speaks TLS, and the URL's ssl_ca_certs, ssl_certfile and ssl_keyfile"
            )
        return error

    async def _read(self) -> Any:
        try:
            return await self._connection.read_response()
        except ResponseError as error:
            return error


def _shortfall(confirmed: int | Exception, wanted: int) -> Exception | None:
    if isinstance(confirmed, Exception):
        return confirmed
    if confirmed < wanted:
        return UnavailableError(
            "replicas_behind", f"{confirmed} of {wanted} replicas confirmed the write; send it again"
        )
    return None
