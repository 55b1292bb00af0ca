"""The door of the service: keys, limits on bodies, and a short way for decisions and feedback."""

import asyncio
import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager

from fastapi import FastAPI
from msgspec import Struct
from starlette.types import Message, Receive, Scope, Send

from haversack.api.access import Access
from haversack.api.decisions import Handler
from haversack.api.metrics import Metrics
from haversack.api.parsing import as_utf8, check_settings_body, decompress
from haversack.api.responses import error_response, unexpected
from haversack.errors import HaversackError, TooLargeError, UnavailableError, UnreadableError, WrongMethodError
from haversack.schema.limits import MAX_BODY_BYTES, MAX_SETTINGS_BYTES

# For all the requests in a worker at once. Each counts a little beside its body, which bounds their number too.
MAX_BYTES_IN_FLIGHT = 64 << 20
BYTES_PER_REQUEST = 8 << 10
# A request that has begun to arrive is dropped after this much silence, since it holds a part of that room.
STALL_S = 20

WITH_BODY = ("POST", "PATCH")
JSON_HEADERS = [(b"content-type", b"application/json")]

# The gate has undone these, and `curl -d` calls its body a form though JSON is all that we take.
_NOT_PASSED_ON = (b"content-type", b"content-length", b"content-encoding", b"transfer-encoding")


class Answer(Struct, gc=False):
    status: int
    headers: list[tuple[bytes, bytes]]  # with no length if they are JSON_HEADERS
    body: bytes


Outcome = bytes | Answer | HaversackError  # bytes are JSON, with status 200


class Call:
    """One request, from its head to its answer. Once it has a `refusal`, the rest of its body need not be read."""

    __slots__ = ("chunks", "counted", "headers", "method", "most", "path", "query", "refusal", "size", "started")

    def __init__(self, method: str, path: str, query: bytes, headers: dict[bytes, bytes]) -> None:
        self.method, self.path, self.query, self.headers = method, path, query, headers
        self.started = time.perf_counter()
        self.chunks: list[bytes] = []
        self.size = self.most = self.counted = 0
        self.refusal: HaversackError | None = None


class Gate:
    """A server opens a call, gives it its body, has it answered and closes it. The gate is an ASGI app as well.

    It calls `handlers` itself, since FastAPI's routing and middleware cost more than a whole decision."""

    def __init__(self, app: FastAPI, handlers: dict[str, Handler], access: Access, metrics: Metrics) -> None:
        self._app = app
        self._handlers = handlers
        self._access = access
        self._metrics = metrics
        self._in_flight = 0
        self._passing: set[asyncio.Task[None]] = set()  # the loop itself keeps no task alive

    def lifespan(self) -> AbstractAsyncContextManager[object]:
        return self._app.router.lifespan_context(self._app)

    def open(self, method: str, path: str, query: bytes, headers: dict[bytes, bytes]) -> Call:
        call, is_short = Call(method, path, query, headers), path in self._handlers
        try:
            self._access.check(method, path, headers)
            if is_short and method != "POST":
                raise WrongMethodError("method_not_allowed", f"{path} takes POST, not {method}")
            if method in WITH_BODY:
                call.most = MAX_BODY_BYTES if is_short or path.endswith("/observations") else MAX_SETTINGS_BYTES
                if int(headers.get(b"content-length", 0)) > call.most:
                    raise _too_large(call)
        except HaversackError as error:
            call.refusal = error
        return call

    def take(self, call: Call, chunk: bytes) -> None:
        """Add to the body, whose bytes count as in flight until the call is closed."""
        if call.refusal or not call.most:
            return
        counted = len(chunk) if call.counted else len(chunk) + BYTES_PER_REQUEST
        self._in_flight += counted
        call.counted += counted
        call.size += len(chunk)
        call.chunks.append(chunk)
        if call.size > call.most:
            call.refusal = _too_large(call)
        elif self._in_flight > MAX_BYTES_IN_FLIGHT:
            call.refusal = UnavailableError("overloaded", "the service holds as many requests as it has memory for")

    def answer(self, call: Call, respond: Callable[[Outcome], None]) -> None:
        """`respond` is called once, at once or later."""
        try:
            if b"content-encoding" in call.headers and call.size and not call.refusal:
                packed, call.chunks, call.size = b"".join(call.chunks), [], 0
                self.take(call, decompress(packed, call.headers[b"content-encoding"], call.most))
            if not (refusal := call.refusal):
                body, call.chunks = as_utf8(b"".join(call.chunks)), []
                if handler := self._handlers.get(call.path):
                    return handler(body, respond)
                if call.most == MAX_SETTINGS_BYTES:
                    check_settings_body(body)
                self._passing.add(task := asyncio.create_task(self._pass_on(call, body, respond)))
                return task.add_done_callback(self._passing.discard)
        except Exception as error:
            return respond(error if isinstance(error, HaversackError) else unexpected())
        return respond(refusal)

    def close(self, call: Call, status: int) -> None:
        self._in_flight -= call.counted
        call.chunks, call.counted = [], 0
        route = call.path if call.path in self._handlers else "other"
        self._metrics.time_request(route, status, time.perf_counter() - call.started)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        call, status = self.open(scope["method"], path, scope["query_string"], dict(scope["headers"])), 400
        try:
            await self._receive(call, receive)
            outcomes: asyncio.Queue[Outcome] = asyncio.Queue()
            self.answer(call, outcomes.put_nowait)
            answer = answer_of(await outcomes.get())
            status, headers, body = answer.status, answer.headers, answer.body
            if headers is JSON_HEADERS:
                headers = [*headers, (b"content-length", b"%d" % len(body))]
            await send({"type": "http.response.start", "status": status, "headers": headers})
            await send({"type": "http.response.body", "body": body})
        finally:
            self.close(call, status)

    async def _receive(self, call: Call, receive: Receive) -> None:
        while call.most and not call.refusal:
            try:
                async with asyncio.timeout(STALL_S):
                    message = await receive()
            except TimeoutError:
                message = {"type": "http.disconnect"}
            if message["type"] == "http.disconnect":
                call.refusal = unfinished()
            self.take(call, message.get("body", b""))
            if not message.get("more_body"):
                return

    async def _pass_on(self, call: Call, body: bytes, respond: Callable[[Outcome], None]) -> None:
        """Let FastAPI answer. It builds every answer whole, so nothing is lost by gathering it."""
        headers = [header for header in call.headers.items() if header[0] not in _NOT_PASSED_ON] + JSON_HEADERS
        scope = {"type": "http", "asgi": {"version": "3.0", "spec_version": "2.4"}, "http_version": "1.1"}
        scope |= {"scheme": "http", "method": call.method, "path": call.path, "root_path": ""}
        unread: asyncio.Queue[Message] = asyncio.Queue()
        unread.put_nowait({"type": "http.request", "body": body})
        sent: list[Message] = []

        async def gather(message: Message) -> None:
            sent.append(message)

        try:
            await self._app({**scope, "query_string": call.query, "headers": headers}, unread.get, gather)
        except Exception:
            if not sent or sent[0]["status"] != 500:  # otherwise FastAPI has answered and logged it
                respond(unexpected())
                return
        respond(Answer(sent[0]["status"], sent[0]["headers"], b"".join(part.get("body", b"") for part in sent[1:])))


def answer_of(outcome: Outcome) -> Answer:
    if isinstance(outcome, bytes):
        return Answer(200, JSON_HEADERS, outcome)
    if isinstance(outcome, Answer):
        return outcome
    response = error_response(outcome)
    return Answer(response.status_code, response.raw_headers, bytes(response.body))


def unfinished() -> UnreadableError:
    return UnreadableError("unreadable_body", "the request stopped arriving before it was complete")


def _too_large(call: Call) -> TooLargeError:
    return TooLargeError("body_too_large", f"the body is larger than this route's limit of {call.most >> 20} MiB")
