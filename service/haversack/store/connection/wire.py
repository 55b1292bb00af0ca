"""A socket that speaks Redis's protocol, through hiredis.

redis-py's own connections put a task and a stream between a command and its socket, which cost a tenth of a lone
decision's time. Its errors and its TLS settings are used as they are.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Self, cast

import hiredis
from msgspec import Struct
from redis import exceptions
from redis.asyncio import SSLConnection
from redis.connection import DefaultParser

from haversack.store.connection.address import Node

# An exchange has failed when no byte has moved for this long, so large values need no deadline of their own.
SILENCE_S = 0.8
WATCH_EVERY_S = 0.1
# Redis is silent while it stores and syncs what it was sent, at this rate at the least.
STORED_BYTES_PER_S = 20e6

Command = tuple[Any, ...]
# Hears all the replies, among which Redis's refusals are exceptions; or else why the connection ended.
Listener = Callable[[list[Any] | Exception], None]


class _Exchange(Struct, gc=False):
    listener: Listener
    commands: int
    size: int  # in bytes


class Wire(asyncio.Protocol):
    """Exchanges are answered in the order in which they were sent."""

    _transport: asyncio.Transport

    def __init__(self) -> None:
        self._reader = hiredis.Reader(protocolError=exceptions.InvalidResponse, replyError=DefaultParser.parse_error)
        self._open: deque[_Exchange] = deque()
        self._replies: list[Any] = []
        self._watch: asyncio.TimerHandle | None = None
        self._moved = False  # since the watch last looked

    @classmethod
    async def open(cls, node: Node, tls: bool, options: dict[str, Any]) -> Self:
        loop = asyncio.get_running_loop()
        if not node.port:
            return (await loop.create_unix_connection(cls, node.host))[1]
        context = SSLConnection(**options).ssl_context.get() if tls else None
        return (await loop.create_connection(cls, *node, ssl=context))[1]

    @property
    def is_open(self) -> bool:
        return not self._transport.is_closing()

    def exchange(self, commands: Sequence[Command], listener: Listener) -> None:
        packed = b"".join(map(hiredis.pack_command, commands))
        self._transport.write(packed)
        self._moved |= not self._open  # further commands are no sign of life
        self._open.append(_Exchange(listener, len(commands), len(packed)))
        if not self._watch:
            self._look(0, 0)

    async def ask(self, command: Command) -> Any:
        """The reply to one command. A refusal is raised."""
        if not self.is_open:
            raise exceptions.ConnectionError("Redis closed the connection")
        heard: asyncio.Queue[list[Any] | Exception] = asyncio.Queue()
        self.exchange([command], heard.put_nowait)
        replies = await heard.get()
        if isinstance(reply := replies[0] if isinstance(replies, list) else replies, Exception):
            raise reply
        return reply

    def close(self, cause: Exception | None = None) -> None:
        self._transport.abort()
        self._end(cause or exceptions.ConnectionError("the connection was closed"))

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._end(exc or exceptions.ConnectionError("Redis closed the connection"))

    def data_received(self, data: bytes) -> None:
        self._moved = True
        self._reader.feed(data)
        try:
            while (reply := self._reader.gets()) is not False:
                if isinstance(reply, exceptions.ConnectionError):  # such as a wrong password, or a server still loading
                    raise reply
                if not self._open:
                    raise exceptions.InvalidResponse("Redis sent more replies than it was sent commands")
                self._replies.append(reply)
                if len(self._replies) == self._open[0].commands:
                    replies, self._replies = self._replies, []
                    self._open.popleft().listener(replies)
        except exceptions.RedisError as error:
            self.close(error)

    def _look(self, unsent_before: int, moved_at: float) -> None:
        """One timer for all exchanges, since a timer for each costs more than packing its command."""
        self._watch = None
        if not self._open or not self.is_open:
            return
        now, unsent = time.monotonic(), self._transport.get_write_buffer_size()
        if self._moved or unsent < unsent_before:
            self._moved, moved_at = False, now
        elif now - moved_at > SILENCE_S + (0 if unsent else sum(each.size for each in self._open) / STORED_BYTES_PER_S):
            # A loop that was itself held up may have the reply waiting, so let it poll once more.
            self._watch = asyncio.get_running_loop().call_later(0.002, self._give_up)
            return
        self._watch = asyncio.get_running_loop().call_later(WATCH_EVERY_S, self._look, unsent, moved_at)

    def _give_up(self) -> None:
        if self._moved:
            self._look(0, 0)
        else:
            self.close(TimeoutError())

    def _end(self, cause: Exception) -> None:
        while self._open:
            self._open.popleft().listener(cause)
