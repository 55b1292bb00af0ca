"""A timeout on silence, so that a large value may take as long as it needs while a hung server is noticed quickly.

redis-py's own timeouts limit the time for a whole reply.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from contextvars import ContextVar

from redis.asyncio.connection import DefaultParser

SILENCE_S = 0.8
# If it was the worker that stood still, the reply may be waiting. This gives the event loop time to read it.
GRACE_S = 0.02


class Deadline:
    def __init__(self, timeout: asyncio.Timeout) -> None:
        self._timeout, self._loop = timeout, asyncio.get_running_loop()
        self.timer = self._loop.call_later(SILENCE_S, self._expire)

    def renew(self, extra_s: float = 0) -> None:
        self.timer.cancel()
        self._timeout.reschedule(None)
        self.timer = self._loop.call_later(SILENCE_S + extra_s, self._expire)

    def _expire(self) -> None:
        self._timeout.reschedule(self._loop.time() + GRACE_S)


_current: ContextVar[Deadline] = ContextVar("deadline")


@asynccontextmanager
async def silence_timeout() -> AsyncIterator[Deadline]:
    """Raises TimeoutError when a `RenewingParser` has read nothing for SILENCE_S."""
    async with asyncio.timeout(None) as timeout:
        token = _current.set(deadline := Deadline(timeout))
        try:
            yield deadline
        finally:
            deadline.timer.cancel()
            _current.reset(token)


class RenewingParser(DefaultParser):  # type: ignore[valid-type, misc]
    async def read_from_socket(self) -> None:
        await super().read_from_socket()
        _current.get().renew()
