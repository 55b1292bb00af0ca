"""What every request passes before its route: the check of its key, the limits on its body, and the metrics."""

import re
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from haversack.api.access import Access
from haversack.api.bodies import BodyReader, Upload
from haversack.api.metrics import Metrics
from haversack.api.parameters import check_query
from haversack.api.parsing import check_settings_body
from haversack.api.permissions import DECIDE_PATHS, Attempt, authorize
from haversack.api.responses import error_response
from haversack.engine.admin.record import AUTHOR
from haversack.errors import HaversackError, NotFoundError
from haversack.schema.limits import MAX_BODY_BYTES, MAX_SETTINGS_BYTES

METHODS_WITH_BODY = ("POST", "PUT", "PATCH")
_BULK_PATH = re.compile(r"/campaigns/[^/]+/(observations|arms)")  # these take large bodies, and parse them themselves


class AdmissionMiddleware:
    def __init__(self, app: ASGIApp, access: Access, metrics: Metrics) -> None:
        self.app = app
        self._access = access
        self._metrics = metrics
        self._bodies = BodyReader()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        started, status, upload = time.perf_counter(), 500, Upload()
        path, headers = scope["path"].removeprefix(scope.get("root_path", "")), dict(scope["headers"])

        async def send_and_note_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            scope["caller"] = caller = await self._access.identify(scope, path, headers)
            AUTHOR.set(caller.name)
            if "\n" in path:  # the router would drop a last one, and so serve another path than the one authorized
                raise NotFoundError("unknown_route", "no path has a line break. /docs lists the routes")
            body, is_settings = b"", False
            if scope["method"] == "HEAD":
                scope = {**scope, "method": "GET"}  # a copy, so that the server still leaves the body out
            elif scope["method"] in METHODS_WITH_BODY:
                is_settings = path not in DECIDE_PATHS and not _BULK_PATH.fullmatch(path)
                limit = MAX_SETTINGS_BYTES if is_settings else MAX_BODY_BYTES
                body = await self._bodies.read(upload, headers, receive, limit)
                receive = _replay(body, receive)
            authorize(caller, Attempt(scope["method"], path, scope["query_string"], body))
            if scope["query_string"] and path in DECIDE_PATHS:
                check_query(scope["query_string"], ())
            if is_settings:
                check_settings_body(body)
                # `curl -d` labels its body a form, and FastAPI would then not parse it.
                scope["headers"] = list((headers | {b"content-type": b"application/json"}).items())
            await self.app(scope, receive, send_and_note_status)
        except HaversackError as error:
            response = error_response(error)
            if upload.has_stalled:  # or the caller's next request would be read as the rest of this body
                response.headers["connection"] = "close"
            await response(scope, receive, send_and_note_status)
        finally:
            self._bodies.release(upload)
            self._metrics.time_request(path if path in DECIDE_PATHS else "other", status, time.perf_counter() - started)


def _replay(body: bytes, receive: Receive) -> Receive:
    """Gives the body, which was read already, as one message."""
    unread = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay
