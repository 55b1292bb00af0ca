"""One HTTP/1.1 connection. llhttp, through httptools, does all the parsing.

An ASGI server spends twice as long on a request: on its scope and messages, a timer, and a second packet.
"""

import asyncio
from collections import deque
from functools import lru_cache
from http import HTTPStatus
from typing import cast
from urllib.parse import unquote

import httptools

from haversack.api.gate import JSON_HEADERS, STALL_S, Answer, Call, Gate, Outcome, answer_of, unfinished
from haversack.errors import HaversackError, UnreadableError

# Longer than clients and load balancers keep an idle connection, so that they close first and lose no request.
KEEP_ALIVE_S = 75
# A body that trickles in more slowly than this counts as stalled.
SLOWEST_BYTES_PER_S = 1024
MAX_HEAD_BYTES = 64 << 10

_STATUS_LINES = {status.value: f"HTTP/1.1 {status.value} {status.phrase}\r\n".encode() for status in HTTPStatus}
_JSON_ANSWER = b"HTTP/1.1 200 OK\r\n%bcontent-type: application/json\r\ncontent-length: %d\r\n\r\n%b"
_TLS_HELLO = b"\x16\x03"


class Site:
    """What a process's connections share."""

    def __init__(self, gate: Gate) -> None:
        self.gate = gate
        self.connections: set[Connection] = set()
        self.date_line = b""


class Connection(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(self, site: Site) -> None:
        self._site, self._gate = site, site.gate
        self._parser = httptools.HttpRequestParser(self)
        self._url = b""
        self._headers: dict[bytes, bytes] = {}
        self._head_bytes = 0
        self._arriving = False  # a request has begun, and is not complete
        self._reading: Call | None = None  # the call that takes the body, unless that was refused
        self._ready: deque[Call] = deque()  # to be answered, in order
        self._answering: Call | None = None
        self._is_going_on = False
        self._is_clogged = False  # the caller is behind with its reading
        self._is_paused = False
        self._last = False  # no further request is taken
        self._lost = False
        self._patience: float = KEEP_ALIVE_S  # seconds left in which the caller must go on

    def pass_time(self, seconds: float) -> None:
        """The server calls this now and then, which spares each request a timer."""
        if self._answering and not self._is_clogged:
            return
        self._patience -= seconds
        if self._patience > 0:
            return
        if self._reading and not self._is_clogged:
            self._refuse(unfinished())
        else:
            self._transport.abort()

    def finish(self) -> None:
        """Answer what has begun to arrive, and close."""
        self._last = True
        if not (self._answering or self._ready or self._arriving):
            self._transport.close()

    def abort(self) -> None:
        self._transport.abort()

    # What the event loop calls

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._site.connections.add(self)

    def data_received(self, data: bytes) -> None:
        if self._last and not self._arriving:
            return
        self._head_bytes += len(data)
        try:
            while data:
                try:
                    self._parser.feed_data(data)
                    break
                except httptools.HttpParserUpgrade as upgrade:
                    data = self._without_upgrade() + data[upgrade.args[0] :]
            if self._head_bytes > MAX_HEAD_BYTES and self._arriving:
                raise httptools.HttpParserError(f"its headers pass {MAX_HEAD_BYTES >> 10} KiB")
        except httptools.HttpParserError as error:
            if self._arriving or not self._last:  # else it is only something after the last request
                cause = "use http://, or put TLS in front" if data.startswith(_TLS_HELLO) else error
                self._refuse(UnreadableError("unreadable_body", f"the request is not HTTP/1.1: {cause}"))
        self._go_on()

    def eof_received(self) -> bool:
        """A caller may close its side once it has sent its request."""
        if self._reading:
            self._refuse(unfinished())
        self._last, self._arriving = True, False
        return bool(self._answering or self._ready)

    def connection_lost(self, exc: Exception | None) -> None:
        self._lost = True
        for call in filter(None, (*self._ready, self._reading)):
            self._gate.close(call, 400)
        self._ready.clear()
        self._reading = None
        del self._parser  # which refers back to this, so that only a full collection would free the two
        if not self._answering:
            self._site.connections.discard(self)

    def pause_writing(self) -> None:
        self._is_clogged, self._patience = True, KEEP_ALIVE_S

    def resume_writing(self) -> None:
        self._is_clogged = False
        self._go_on()

    # What the parser calls

    def on_message_begin(self) -> None:
        if self._last:
            raise httptools.HttpParserError("no further request is taken")
        self._url, self._headers, self._arriving, self._patience = b"", {}, True, STALL_S

    def on_url(self, url: bytes) -> None:
        self._url += url

    def on_header(self, name: bytes, value: bytes) -> None:
        self._headers[name.lower()] = value.rstrip()

    def on_headers_complete(self) -> None:
        parser, headers, self._head_bytes = self._parser, self._headers, 0
        if parser.should_upgrade():
            return
        self._headers = {}  # trailers must not pass for headers
        self._reading = call = self._gate.open(parser.get_method().decode(), *_split(self._url), headers)
        if not parser.should_keep_alive() or parser.get_http_version() != "1.1":
            self._last = True
        if call.refusal:
            self._enqueue(call)
        elif headers.get(b"expect", b"").lower() == b"100-continue" and not (self._answering or self._ready):
            self._transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")

    def on_body(self, chunk: bytes) -> None:
        self._head_bytes = 0
        if call := self._reading:
            self._patience = min(self._patience + len(chunk) / SLOWEST_BYTES_PER_S, STALL_S)
            self._gate.take(call, chunk)
            if call.refusal:
                self._enqueue(call)

    def on_message_complete(self) -> None:
        self._arriving = False
        if self._reading:
            self._enqueue(self._reading)

    def _without_upgrade(self) -> bytes:
        """The head again, to be parsed afresh. Java's client offers HTTP/2, and the parser would skip the body."""
        if not self._headers.pop(b"upgrade", None):
            raise httptools.HttpParserError("this is no proxy") from None
        first = b"%b %b HTTP/%b" % (self._parser.get_method(), self._url, self._parser.get_http_version().encode())
        self._parser = httptools.HttpRequestParser(self)
        return b"\r\n".join([first, *map(b": ".join, self._headers.items()), b"", b""])

    def _refuse(self, error: HaversackError) -> None:
        """For a connection from which nothing more can be read."""
        call = self._reading or Call("GET", "", b"", {})
        call.refusal, self._last, self._arriving = error, True, False
        self._enqueue(call)
        self._go_on()

    def _enqueue(self, call: Call) -> None:
        self._reading = None
        self._ready.append(call)

    def _go_on(self) -> None:
        """Start the next answer, if it is time. Never from within the parser, which may have more of a refused body."""
        if self._is_going_on:  # an answer came at once, and the loop below is still running
            return
        self._is_going_on = True
        while self._ready and not (self._answering or self._is_clogged):
            self._answering = call = self._ready.popleft()
            self._gate.answer(call, self._respond)
        self._is_going_on = False
        if self._lost:
            if not self._answering:
                self._site.connections.discard(self)
        elif self._last and not (self._answering or self._ready or self._arriving):
            self._transport.close()
        elif self._is_paused != bool(self._ready) and not self._transport.is_closing():
            self._is_paused = not self._is_paused  # or a caller could queue requests without end
            (self._transport.pause_reading if self._is_paused else self._transport.resume_reading)()

    def _respond(self, outcome: Outcome) -> None:
        call, answer, self._answering = self._answering, answer_of(outcome), None
        assert call
        self._patience = STALL_S if self._arriving else KEEP_ALIVE_S
        if not self._transport.is_closing():
            self._write(call, answer)
        self._gate.close(call, answer.status)
        self._go_on()

    def _write(self, call: Call, answer: Answer) -> None:
        status, headers, body = answer.status, answer.headers, answer.body
        # The rest of a refused body is read before closing, or a reset could overtake the answer.
        if self._arriving and call.refusal and not (self._ready or self._reading):
            self._last = True
        lines = self._site.date_line
        if self._last and not (self._ready or self._reading):
            lines += b"connection: close\r\n"
        if headers is JSON_HEADERS:
            self._transport.write(_JSON_ANSWER % (lines, len(body), body))
            return
        if status not in (204, 304) and b"content-length" not in dict(headers):
            lines += b"content-length: %d\r\n" % len(body)
        lines += b"".join(b"%b: %b\r\n" % (name, value.translate(None, b"\r\n")) for name, value in headers)
        self._transport.write(_STATUS_LINES[status] + lines + b"\r\n" + (b"" if call.method == "HEAD" else body))


@lru_cache(maxsize=64)
def _split(url: bytes) -> tuple[str, bytes]:
    parts = httptools.parse_url(url)
    return unquote(parts.path or b"/"), parts.query or b""
