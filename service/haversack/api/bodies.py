"""Reading request bodies within limits on their size, their speed and the memory that they take together."""

import asyncio

from starlette.types import Receive

from haversack.api.parsing import as_utf8, decompress
from haversack.errors import TooLargeError, UnavailableError, UnreadableError

# For all of a worker's requests together.
MAX_BYTES_IN_FLIGHT = 64 << 20
# Counted for each request on top of its body, which limits the number of requests too.
BYTES_PER_REQUEST = 8 << 10
# A request is dropped when it has been silent for this long.
STALL_S = 20
# A body that arrives more slowly than this counts as silent.
SLOWEST_BYTES_PER_S = 1024


class Upload:
    """One request's share of the memory."""

    timeout: asyncio.Timeout
    size = 0
    is_dropped = False  # to make room for others
    has_stalled = False


class BodyReader:
    def __init__(self) -> None:
        self._bytes_in_flight = 0
        self._unfinished: dict[Upload, None] = {}  # the longest silent first

    async def read(self, upload: Upload, headers: dict[bytes, bytes], receive: Receive, limit: int) -> bytes:
        """The body, unpacked and in UTF-8. It counts as in flight until `release`."""
        _check_size(int(headers.get(b"content-length", 0)), limit)
        try:
            async with asyncio.timeout(STALL_S) as upload.timeout:
                body = await self._receive(upload, receive, limit)
        except TimeoutError:
            upload.has_stalled = True
            raise (_overloaded() if upload.is_dropped else _incomplete()) from None
        if body and (encoding := headers.get(b"content-encoding")):
            body = decompress(body, encoding, limit)
            self._count(upload, len(body), limit)
        return as_utf8(body)

    def release(self, upload: Upload) -> None:
        self._unfinished.pop(upload, None)
        self._bytes_in_flight -= upload.size
        upload.size = 0

    async def _receive(self, upload: Upload, receive: Receive, limit: int) -> bytes:
        chunks, size = [], 0
        while (message := await receive())["type"] == "http.request":
            chunks.append(chunk := message.get("body", b""))
            size += len(chunk)
            self._count(upload, size, limit)
            if not message.get("more_body"):
                return b"".join(chunks)
            self._unfinished[upload] = None
            earned = (upload.timeout.when() or 0) + len(chunk) / SLOWEST_BYTES_PER_S
            upload.timeout.reschedule(min(earned, asyncio.get_running_loop().time() + STALL_S))
        raise _incomplete()

    def _count(self, upload: Upload, size: int, limit: int) -> None:
        """When memory runs out, the uploads that have been silent longest give up theirs."""
        _check_size(size, limit)
        self.release(upload)
        upload.size = size + BYTES_PER_REQUEST
        self._bytes_in_flight += upload.size
        while self._bytes_in_flight > MAX_BYTES_IN_FLIGHT and self._unfinished:
            self.release(silent := next(iter(self._unfinished)))
            silent.is_dropped = True
            if not silent.timeout.expired():
                silent.timeout.reschedule(0)
        if upload.is_dropped or self._bytes_in_flight > MAX_BYTES_IN_FLIGHT:
            raise _overloaded()


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise TooLargeError("body_too_large", f"the body is larger than this route's limit of {limit >> 20} MiB")


def _overloaded() -> UnavailableError:
    return UnavailableError("overloaded", "the service holds as many requests as it has memory for")


def _incomplete() -> UnreadableError:
    return UnreadableError("unreadable_body", "the request stopped arriving before it was complete")
