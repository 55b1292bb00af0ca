"""Taking turns with a worker's copy of a campaign."""

import asyncio

from haversack.store.connection.failures import AwayError


class Turn:
    """A lock. If its holder finds Redis away, all who were waiting hear so at once, and do not each wait as long."""

    def __init__(self) -> None:
        self._lock = asyncio.Lock()
        self._failure: AwayError | None = None
        self.locked = self._lock.locked

    async def __aenter__(self) -> None:
        earlier = self._failure
        await self._lock.acquire()
        if self._failure and self._failure is not earlier:
            self._lock.release()
            raise AwayError(self._failure.code, self._failure.message)

    async def __aexit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, AwayError):
            self._failure = AwayError(error.code, error.message)  # a copy keeps no frames alive
        self._lock.release()
