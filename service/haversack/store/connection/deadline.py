"""A timeout on silence, so that a large value may take as long as it needs while a hung server is noticed quickly.

redis-py's own timeouts limit the time for a whole reply.
"""

import asyncio
from contextvars import ContextVar
from typing import Any, Self

from redis.asyncio.connection import DefaultParser

SILENCE_S = 0.8
# If it was the worker that stood still, the reply may be waiting. This gives the event loop time to read it.
GRACE_S = 0.02


class Deadline:
    """A context that raises TimeoutError when a `RenewingParser` has read nothing for SILENCE_S."""

    async def __aenter__(self) -> Self:
        self._timeout, self._loop = await asyncio.timeout(None).__aenter__(), asyncio.get_running_loop()
        self._token, self._timer = _current.set(self), self._loop.call_later(SILENCE_S, self._check)
        self.renew()
        return self

    async def __aexit__(self, *failure: Any) -> None:
        self._timer.cancel()
        _current.reset(self._token)
        await self._timeout.__aexit__(*failure)

    def renew(self, extra_s: float = 0) -> None:
        """The timer is left alone, since setting one takes longer than most replies take to read."""
        self._due = self._loop.time() + SILENCE_S + extra_s

    def _check(self, *, had_grace: bool = False) -> None:
        if (left := self._due - self._loop.time()) > 0:
            self._timer = self._loop.call_later(min(left, SILENCE_S), self._check)
        elif had_grace:
            self._timeout.reschedule(0)
        else:
            self._timer = self._loop.call_later(GRACE_S, lambda: self._check(had_grace=True))


_current: ContextVar[Deadline] = ContextVar("deadline")


class RenewingParser(DefaultParser):  # type: ignore[valid-type, misc]
    async def read_from_socket(self) -> None:
        await super().read_from_socket()
        _current.get().renew()
