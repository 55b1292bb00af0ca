"""The real app on a real Redis, in this process, with a clock that the test moves."""

import asyncio
from datetime import datetime

import httpx

from haversack.api.app import create_app
from haversack.archive.archive import Archive
from haversack.archive.upkeep import keep_up
from haversack.engine.background.expiry import expire_step
from haversack.engine.worker import Engine
from haversack.settings import ARCHIVE_GIB, CACHE_MIB, Settings
from haversack.store.store import Store


class ClockedService:
    """Nothing runs in the background: expiry and archiving happen when time passes, and plans land within a call."""

    def __init__(self, redis_url, start="2026-03-02T00:00:00+00:00", *, archive_url=None):
        self.now = datetime.fromisoformat(start).timestamp()
        self._runner = asyncio.Runner()
        self.run = self._runner.run  # a coroutine, on the service's loop
        archive = archive_url and Archive(archive_url, ARCHIVE_GIB)
        self.engine = Engine(Store(redis_url, clock=lambda: self.now), CACHE_MIB, archive)
        self.app = create_app(Settings(redis_url), self.engine)
        self._app = httpx.ASGITransport(self.app)
        self.api = httpx.Client(base_url="http://localhost", transport=httpx.MockTransport(self._call))

    def advance(self, seconds, *, archiving=True):
        self.now += seconds
        self._archive(archiving)
        while self._runner.run(expire_step(self.engine)):
            self._runner.run(self.engine.finish_work())
        self._archive(archiving)

    def keep_up(self):
        self.run(keep_up(self.engine.store, self.engine.archive))

    def _archive(self, is_wanted):
        while is_wanted and self.engine.store.unarchived and self.run(self.engine.archiver.step()):
            pass

    def go_to(self, time):
        self.advance(datetime.fromisoformat(time).timestamp() - self.now)

    def _call(self, request):
        async def call():
            response = await self._app.handle_async_request(request)
            content = await response.aread()
            await self.engine.finish_work()
            return httpx.Response(response.status_code, headers=response.headers, content=content)

        return self._runner.run(call())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._runner.run(self.engine.close())
        self._runner.close()
