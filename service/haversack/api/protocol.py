"""uvicorn's HTTP/1.1 connection, with three additions: a size limit and a deadline for headers, and serving a request
that offers an upgrade. Java's client offers HTTP/2 on every call, and uvicorn would drop the body."""

import asyncio

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from haversack.api import bodies
from haversack.api.responses import encode
from haversack.errors import UnreadableError

MAX_HEADER_BYTES = 64 << 10


class LimitedProtocol(HttpToolsProtocol):
    _header_bytes = 0
    _deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.timeout_keep_alive_task = self.loop.call_later(self.timeout_keep_alive, self.timeout_keep_alive_handler)

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        self._header_bytes += len(data)
        try:
            while data:
                data = self._parse(data)
            if self._header_bytes > MAX_HEADER_BYTES:
                raise httptools.HttpParserError(f"its headers pass {MAX_HEADER_BYTES >> 10} KiB")
        except httptools.HttpParserError as error:
            self._refuse(f"the request is not HTTP/1.1: {error}")
        # While the app has a request, the app limits how long its body may take.
        if not self._deadline and (self.cycle is None or self.cycle.response_complete):
            self._deadline = self.loop.call_later(bodies.STALL_S, self.transport.abort)

    def on_headers_complete(self) -> None:
        if self.parser.should_upgrade():
            return
        if self._deadline:
            self._deadline.cancel()
        self._header_bytes, self._deadline = 0, None
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._header_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_message_complete()

    def _parse(self, data: bytes) -> bytes:
        """Gives what is still to parse: a request that offered an upgrade, now without the offer."""
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as upgrade:
            method, version = self.parser.get_method(), self.parser.get_http_version().encode()
            if method == b"CONNECT":
                raise httptools.HttpParserError("this is no proxy") from None
            lines = [b"%b: %b" % header for header in self.headers if header[0] != b"upgrade"]
            self.parser = httptools.HttpRequestParser(self)
            return b"\r\n".join([b"%b %b HTTP/%b" % (method, self.url, version), *lines, b"", data[upgrade.args[0] :]])
        return b""

    def _refuse(self, cause: str) -> None:
        body = encode(UnreadableError("unreadable_body", cause))
        head = b"HTTP/1.1 400 Bad Request\r\ncontent-type: application/json\r\nconnection: close\r\ncontent-length: %d"
        self.transport.write(head % len(body) + b"\r\n\r\n" + body)
        self.transport.close()
