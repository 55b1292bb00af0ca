"""Reads a stream in a task of its own, so that the provider's usage can still come after the caller has left."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterable
from contextlib import aclosing, suppress
from typing import Any

import anyio

from haversack_client.litellm._attempts import Attempt, latest
from haversack_client.litellm._ids import labelled, remember

# A provider sends its usage last, just after the chunk at which many callers stop. Reading on for longer than this
# would only have it write more of an answer that nobody wants.
READ_ON_S = 2.0

_END = object()
# The event loop keeps only weak references to its tasks.
_reading: set[asyncio.Task[None]] = set()


async def metered(stream: AsyncIterable[Any], attempt: Attempt | None, *, closes: bool) -> AsyncGenerator[Any, None]:
    """Gives the chunks their decision's id, and settles a stream that is not read to its end.

    If this `closes` the stream, a caller that leaves need not wait for that. The proxy closes its own.
    """
    if attempt and attempt.details.get("cache_hit"):
        attempt.cancel()
    if attempt is None or attempt.settled.is_set():
        async for chunk in stream:
            yield chunk
        return
    async with aclosing(_Meter(stream, attempt, closes).chunks()) as chunks:
        async for chunk in chunks:
            yield chunk


class _Meter:
    def __init__(self, stream: AsyncIterable[Any], attempt: Attempt, closes: bool) -> None:
        self._stream, self._attempt, self._closes = stream, attempt, closes
        self._queue = asyncio.Queue[Any](maxsize=1)
        self._caller_left = self._has_ended = False

    async def chunks(self) -> AsyncGenerator[Any, None]:
        task = asyncio.create_task(self._read())
        _reading.add(task)
        task.add_done_callback(_reading.discard)
        try:
            while (chunk := await self._queue.get()) is not _END:
                if isinstance(chunk, Exception):
                    raise chunk
                yield chunk
                # Only now, since the proxy encrypts the id in an event of the Responses API on its way.
                remember(getattr(chunk, "response", None), self._attempt)
            if self._closes:  # a script may end here, before LiteLLM has told its callbacks the cost
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._attempt.settled.wait(), READ_ON_S)
        finally:
            if not task.done():
                await self._read_on(task)

    async def _read(self) -> None:
        latest.set(self._attempt)
        self._attempt.chunks = []
        try:
            async for chunk in self._stream:
                await self._pass_on(self._noted(chunk))
            self._has_ended, self._attempt.is_abandoned = True, False
            await self._pass_on(_END)
        except Exception as error:
            (latest.get() or self._attempt).fail(error)
            await self._pass_on(error)
        finally:
            if self._closes and hasattr(self._stream, "aclose"):
                await self._stream.aclose()

    async def _pass_on(self, item: Any) -> None:
        if not self._caller_left:
            await self._queue.put(item)

    async def _read_on(self, task: asyncio.Task[None]) -> None:
        def give_up() -> None:
            if not (task.done() or self._has_ended):
                self._attempt.cut_off()
                task.cancel()

        self._caller_left, self._attempt.is_abandoned = True, not self._has_ended
        if self._queue.full():
            self._queue.get_nowait()
        asyncio.get_running_loop().call_later(READ_ON_S, give_up)
        if not self._closes:
            # Starlette cancels every wait of a request whose caller has left.
            with anyio.CancelScope(shield=True):
                await asyncio.wait([task], timeout=2 * READ_ON_S)

    def _noted(self, chunk: Any) -> Any:
        if (attempt := latest.get() or self._attempt) is not self._attempt:  # it fell back to another deployment
            self._attempt, attempt.chunks = attempt, []
        if attempt.chunks is not None:
            attempt.chunks.append(chunk)
        return labelled(chunk, attempt)
