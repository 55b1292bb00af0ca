"""The door of the service: keys, limits on bodies, and a short way for decisions and feedback."""

import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from haversack.api.access import Access
from haversack.api.decisions import Handler
from haversack.api.metrics import Metrics
from haversack.api.parsing import as_utf8, check_settings_body
from haversack.api.responses import error_response, unexpected
from haversack.errors import HaversackError, TooLargeError, UnavailableError, UnreadableError, WrongMethodError
from haversack.schema.limits import MAX_BODY_BYTES, MAX_SETTINGS_BYTES

# For all the requests in a worker at once. Each counts a little beside its body, which bounds their number too.
MAX_BYTES_IN_FLIGHT = 64 << 20
BYTES_PER_REQUEST = 8 << 10

WITH_BODY = ("POST", "PATCH")

_JSON = (b"content-type", b"application/json")


class Gate:
    """Calls `handlers` itself, since FastAPI's routing and middleware cost more than a whole decision."""

    def __init__(self, app: ASGIApp, handlers: dict[str, Handler], access: Access, metrics: Metrics) -> None:
        self._app = app
        self._handlers = handlers
        self._access = access
        self._metrics = metrics
        self._in_flight = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, method, path = time.perf_counter(), scope["method"], scope["path"]
        handler = self._handlers.get(path)
        chunks: list[bytes] = []
        status = 200
        try:
            headers = dict(scope["headers"])
            self._access.check(method, path, headers)
            if handler and method != "POST":
                raise WrongMethodError("method_not_allowed", f"{path} takes POST, not {method}")
            takes_data = handler is not None or path.endswith("/observations")
            if method in WITH_BODY:
                await self._read(receive, headers, MAX_BODY_BYTES if takes_data else MAX_SETTINGS_BYTES, chunks)
            body = as_utf8(b"".join(chunks))
            if handler:
                answer = await handler(body)
                head = [_JSON, (b"content-length", b"%d" % len(answer))]
                await send({"type": "http.response.start", "status": 200, "headers": head})
                await send({"type": "http.response.body", "body": answer})
            else:
                if method in WITH_BODY and not takes_data:
                    check_settings_body(body)
                status = await self._pass_on(scope, body, receive, send)
        except Exception as error:
            response = error_response(error if isinstance(error, HaversackError) else unexpected())
            status = response.status_code
            await response(scope, receive, send)
        finally:
            self._in_flight -= sum(map(len, chunks)) + BYTES_PER_REQUEST * bool(chunks)
        self._metrics.time_request(path if handler else "other", status, time.perf_counter() - started)

    async def _read(self, receive: Receive, headers: dict[bytes, bytes], most: int, chunks: list[bytes]) -> None:
        """Collect the body in `chunks`, whose bytes count as in flight from then on."""
        size = 0
        declared = int(headers.get(b"content-length", 0))
        while max(size, declared) <= most:
            message = await receive()
            if message["type"] == "http.disconnect":
                raise UnreadableError("unreadable_body", "the connection closed before the body was complete")
            chunk = message.get("body", b"")
            self._in_flight += len(chunk) + BYTES_PER_REQUEST * (not chunks)
            chunks.append(chunk)
            size += len(chunk)
            if self._in_flight > MAX_BYTES_IN_FLIGHT:
                raise UnavailableError("overloaded", "the service holds as many requests as it has memory for")
            if not message.get("more_body") and size <= most:
                return
        raise TooLargeError("body_too_large", f"the body is larger than this route's limit of {most >> 20} MiB")

    async def _pass_on(self, scope: Scope, body: bytes, receive: Receive, send: Send) -> int:
        """Let FastAPI answer. Gives the status."""
        # `curl -d` calls its body a form, and JSON is all that we take.
        scope["headers"] = [header for header in scope["headers"] if header[0] != _JSON[0]] + [_JSON]
        unread: list[Message] = [{"type": "http.request", "body": body}]
        status = 0

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        async def note_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self._app(scope, replay, note_status)
        except Exception:
            if not status:  # otherwise FastAPI has answered and logged it
                raise
        return status
