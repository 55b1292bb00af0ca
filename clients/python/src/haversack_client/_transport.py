"""The open connections to the service."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import aclosing, closing, contextmanager
from functools import partial
from typing import Generic, TypeVar

import httpx

# The service closes a connection after 75 idle seconds. Closing first avoids a race with it.
# There is no limit of one, since a cancelled request can leave httpcore with a connection that it never frees.
LIMITS = httpx.Limits(max_connections=None, keepalive_expiry=60)
# For one AsyncClient; further calls wait their turn. A blocking Client needs no limit: it has one call for each thread.
MAX_CONNECTIONS = 100

Single = TypeVar("Single", httpx.HTTPTransport, httpx.AsyncHTTPTransport)


class _Pool(Generic[Single]):
    """Lends each request a transport of its own, which therefore keeps just one connection.

    httpcore's own pool takes time quadratic in its size for every request, so a burst of calls would all time out.
    """

    def __init__(self, kind: type[Single], proxy: str | None) -> None:
        verify = httpx.create_ssl_context()  # slow to make, so it is shared
        self._open: Callable[[], Single] = partial(kind, verify=verify, limits=LIMITS, proxy=proxy)
        self._all: list[Single] = [self._open()]
        self._idle: deque[Single] = deque(self._all)

    @contextmanager
    def _borrow(self) -> Iterator[Single]:
        try:
            single = self._idle.pop()
        except IndexError:
            self._all.append(single := self._open())
        try:
            yield single
        finally:
            self._idle.append(single)


class Transport(_Pool[httpx.HTTPTransport], httpx.BaseTransport):
    def __init__(self, proxy: str | None) -> None:
        super().__init__(httpx.HTTPTransport, proxy)

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        with self._borrow() as single, closing(single.handle_request(request)) as response:
            response.read()
            return response

    def close(self) -> None:
        for single in self._all:
            single.close()


class AsyncTransport(_Pool[httpx.AsyncHTTPTransport], httpx.AsyncBaseTransport):
    def __init__(self, proxy: str | None) -> None:
        super().__init__(httpx.AsyncHTTPTransport, proxy)
        self._turns = asyncio.Semaphore(MAX_CONNECTIONS)

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        async with self._turns:
            with self._borrow() as single:
                async with aclosing(await single.handle_async_request(request)) as response:
                    await response.aread()
                    return response

    async def aclose(self) -> None:
        for single in self._all:
            await single.aclose()
