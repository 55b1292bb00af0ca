"""Sends the decide and feedback calls of one turn of the event loop as one batch.

No call is delayed to fill a batch. A busy loop has long turns, so batches grow just when they are needed.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from typing import NamedTuple

import httpx

from haversack_client._errors import HaversackError, InvalidError
from haversack_client._retries import Reply, Send
from haversack_client._wire import batch_body, read_error, read_results

PATHS = ("/decide", "/feedback")
MOST_ITEMS = 1000
# The default limit of nginx, and far below the service's.
MOST_BYTES = 1_000_000


class _Waiting(NamedTuple):
    step: Send
    reply: asyncio.Future[Reply]


class Batcher:
    """Each call keeps its own ids, tries and deadline. Only the HTTP request is shared."""

    def __init__(self, send: Callable[[Send], Awaitable[Reply]]) -> None:
        self._send = send
        self._waiting: dict[str, list[_Waiting]] = {}
        self._requests: set[asyncio.Task[None]] = set()

    async def send(self, step: Send) -> Reply:
        if step.path not in PATHS:
            return await self._send(step)
        loop = asyncio.get_running_loop()
        if not self._waiting:
            loop.call_soon(self._flush)
        waiting = _Waiting(step, loop.create_future())
        self._waiting.setdefault(step.path, []).append(waiting)
        try:
            async with asyncio.timeout(step.timeout_s):
                return await waiting.reply
        except TimeoutError as error:
            return error

    def _flush(self) -> None:
        waiting, self._waiting = self._waiting, {}
        for calls in waiting.values():
            for batch in _batches([call for call in calls if not call.reply.cancelled()]):
                request = asyncio.create_task(self._send_batch(batch))
                self._requests.add(request)
                request.add_done_callback(self._requests.discard)

    async def _send_batch(self, batch: list[_Waiting]) -> None:
        try:
            replies = await self._replies([call.step for call in batch])
        except Exception as error:  # such as a closed client: it is for the callers to see
            for call in batch:
                if not call.reply.done():
                    call.reply.set_exception(error)
            return
        for call, reply in zip(batch, replies, strict=True):
            if not call.reply.done():
                call.reply.set_result(reply)

    async def _replies(self, steps: list[Send]) -> list[Reply]:
        if len(steps) == 1:
            return [await self._send(steps[0])]
        body, timeout_s = batch_body(step.body or b"" for step in steps), max(step.timeout_s for step in steps)
        reply = await self._send(Send("POST", f"{steps[0].path}/batch", body, None, timeout_s))
        if not isinstance(reply, httpx.Response):
            return [reply] * len(steps)
        if reply.is_success:
            try:
                return list(read_results(reply, len(steps)))
            except HaversackError as error:
                return [error] * len(steps)
        if isinstance(read_error(reply), InvalidError):  # one call must not spoil the others
            return await asyncio.gather(*map(self._send, steps))
        return [reply] * len(steps)


def _batches(calls: list[_Waiting]) -> Iterator[list[_Waiting]]:
    batch: list[_Waiting] = []
    size = 0
    for call in calls:
        own = len(call.step.body or b"")
        if batch and (len(batch) == MOST_ITEMS or size + own > MOST_BYTES):
            yield batch
            batch, size = [], 0
        batch.append(call)
        size += own
    if batch:
        yield batch
