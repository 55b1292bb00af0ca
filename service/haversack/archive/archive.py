"""The archive as a worker uses it: off the event loop, and never waited for without end."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import TypeVar

from haversack.archive.connection import unavailable
from haversack.archive.tables import Tables
from haversack.errors import UnavailableError

Result = TypeVar("Result")


class Lane:
    """One connection, with a thread of its own. It is made when first needed, and again after any failure."""

    def __init__(self, url: str, deadline_s: float) -> None:
        self._url, self._deadline_s = url, deadline_s
        self._thread = ThreadPoolExecutor(1, "archive")
        self._tables: Tables | None = None

    async def run(self, job: Callable[[Tables], Result]) -> Result:
        attempt = self._thread.submit(self._attempt, job, given_up := Event())
        try:
            async with asyncio.timeout(self._deadline_s):
                return await asyncio.wrap_future(attempt)
        except TimeoutError:
            raise unavailable(f"no answer in {self._deadline_s:g} s") from None
        finally:
            given_up.set()
            if attempt.running() and (tables := self._tables):
                tables.connection.abort()

    async def close(self) -> None:
        await asyncio.wrap_future(self._thread.submit(self._disconnect))
        self._thread.shutdown()

    def _attempt(self, job: Callable[[Tables], Result], given_up: Event) -> Result:
        while True:
            is_new = self._tables is None
            self._tables = self._tables or Tables(self._url)
            try:
                return job(self._tables)
            except UnavailableError:
                self._disconnect()
                # An idle connection may have died with a server that is back by now.
                if is_new or given_up.is_set():
                    raise

    def _disconnect(self) -> None:
        tables, self._tables = self._tables, None
        if tables:
            tables.connection.close()


class Archive:
    """Three lanes, so that a late report waits neither for a bulk write nor for someone who reads the log."""

    def __init__(self, url: str, most_gib: float) -> None:
        self.writing, self.finding, self.reading = Lane(url, 600), Lane(url, 1.5), Lane(url, 10)
        self.most_bytes = most_gib * 2**30
        self.bytes: int | None = None  # as last measured

    async def aclose(self) -> None:
        for lane in (self.writing, self.finding, self.reading):
            await lane.close()
