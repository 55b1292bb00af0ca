"""A faulty proxy in front of the real service, and a way to run one test on both Python clients."""

import asyncio
import inspect
import json
import threading
import time
from collections import deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import httpx

from haversack_client import AsyncClient

KEYS = {"admin": "admin-0123456789abcdef0123", "read": "read-0123456789abcdef01234"}


class Unwrapped:
    """An AsyncClient that is called as a Client is."""

    def __init__(self, url, **options):
        self._client = AsyncClient(url, **options)
        self._runner = asyncio.Runner()

    def __getattr__(self, name):
        async def call(*arguments, **keywords):
            result = getattr(self._client, name)(*arguments, **keywords)
            return [item async for item in result] if inspect.isasyncgen(result) else await result

        return lambda *arguments, **keywords: self._runner.run(call(*arguments, **keywords))

    def __repr__(self):
        return f"{self._client!r} {vars(self._client)}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._runner.run(self._client.aclose())
        self._runner.close()


class Seen(NamedTuple):
    method: str
    path: str
    body: dict | None
    port: int
    time: float


# A fault takes the request's body and a function that passes a body on. It gives a response, or one of these.
HANG_UP, STAY_SILENT = object(), object()


def pass_on(body, forward):
    return forward(body)


def drop_reply(body, forward):
    forward(body)
    return HANG_UP


def swallow_reply(body, forward):
    forward(body)
    return STAY_SILENT


def answer(status, **content):
    return lambda _body, _forward: httpx.Response(status, **content)


def overloaded(retry_after="0"):
    return answer(503, json={"error": {"code": "overloaded", "message": "busy"}}, headers={"retry-after": retry_after})


def fail_last_item(code):
    """The service carries the item out all the same, as it may have behind any of these codes."""

    def fault(body, forward):
        results = forward(body).json()["results"]
        return httpx.Response(200, json={"results": [*results[:-1], {"error": {"code": code, "message": "not now"}}]})

    return fault


class Proxy(ThreadingHTTPServer):
    """Each request meets the next of `faults`. When they run out, requests pass."""

    def __init__(self, api):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.api, self.faults, self.seen = api, deque(), []
        self.url = f"http://127.0.0.1:{self.server_port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        proxy = self.server
        body = json.loads(self.rfile.read(int(self.headers.get("content-length", 0))) or "null")
        proxy.seen.append(Seen(self.command, self.path, body, self.client_address[1], time.monotonic()))
        fault = proxy.faults.popleft() if proxy.faults else pass_on
        response = fault(body, lambda body: proxy.api.request(self.command, self.path, json=body))
        if response in (HANG_UP, STAY_SILENT):
            self.close_connection = response is HANG_UP
            return
        self.send_response(response.status_code)
        for name, value in ({**response.headers} | {"content-length": len(response.content)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(response.content)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = relay  # noqa: N815

    def log_message(self, *_):
        pass


def assert_it_decided(service):
    """A fallback would let the code finish even if it never reached the service."""
    assert service.api.get("/status", params={"campaign": "spring-sale"}).json()["round"] > 0
