"""HTTP as real clients and proxies speak it."""

import gzip
import json
import select
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPResponse

import httpx
import pytest

from haversack.api.bodies import BYTES_PER_REQUEST, MAX_BYTES_IN_FLIGHT
from haversack.schema.limits import MAX_BODY_BYTES, MAX_SETTINGS_BYTES
from tests.support.campaigns import ARMS, Campaign, body_of, campaign_settings, error_of
from tests.support.servers import Service, clean_environment, free_port, wait_until

H2C_OFFER = ("Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABkAAQCAAAAAAIAAAAA")


class Caller:
    """A connection on which a test writes the bytes itself."""

    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.send = self.socket.sendall

    def makefile(self, _mode):
        """Unbuffered, so that reading one answer takes nothing of the next."""
        return self.socket.makefile("rb", buffering=0)

    def answer(self, method="POST"):
        response = HTTPResponse(self, method=method)
        response.begin()
        return httpx.Response(response.status, headers=response.getheaders(), content=response.read())

    def is_closed(self):
        with suppress(ConnectionResetError):
            return self.socket.recv(1) == b""
        return True


@contextmanager
def calling(service):
    caller = Caller(service.port)
    with caller.socket:
        yield caller


@pytest.fixture
def caller(service):
    with calling(service) as caller:
        yield caller


@pytest.fixture
def body(new_campaign):
    return json.dumps({"campaign": new_campaign().id, "arms": ARMS}).encode()


def head(start, *lines):
    return "\r\n".join([start, "Host: localhost", *lines, "", ""]).encode()


def post(body, *lines, path="/decide"):
    return head(f"POST {path} HTTP/1.1", f"Content-Length: {len(body)}", *lines) + body


def chunked(body, *lines):
    chunks = b"".join(b"%x\r\n%b\r\n" % (len(part), part) for part in (body[:9], body[9:]))
    return head("POST /decide HTTP/1.1", "Transfer-Encoding: chunked", *lines) + chunks + b"0\r\n\r\n"


@pytest.mark.parametrize("frame", [post, chunked])
@pytest.mark.parametrize("packet", [1, 10_000])
def test_an_offer_of_http2_is_ignored_and_the_call_served(caller, body, frame, packet):
    for number in (1, 2):
        request = frame(body, *H2C_OFFER)
        for start in range(0, len(request), packet):
            caller.send(request[start : start + packet])
        assert body_of(caller.answer())["round"] == number


def test_curl_may_offer_http2(service, body):
    command = ["curl", "--silent", "--noproxy", "*", "--http2", "-d", body, f"{service.url}/decide"]
    assert json.loads(subprocess.check_output(command))["round"] == 1


def test_requests_sent_back_to_back_are_answered_in_order(caller, body):
    caller.send((post(body) + head("HEAD /healthz HTTP/1.1") + head("GET /decide HTTP/1.1") + chunked(body)) * 20)
    for number in range(20):
        assert body_of(caller.answer())["round"] == 2 * number + 1
        assert caller.answer("HEAD").status_code == 200
        assert "method_not_allowed" in error_of(caller.answer(), 405)
        assert body_of(caller.answer())["round"] == 2 * number + 2


def test_a_caller_that_asks_is_told_to_continue(caller, body):
    caller.send(post(body, "Expect: 100-continue").removesuffix(body))
    assert caller.socket.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
    caller.send(body)
    assert body_of(caller.answer())["round"] == 1


@pytest.mark.parametrize("way", ["asks", "speaks 1.0"])
def test_a_caller_that_is_done_gets_its_answer_and_then_the_end(caller, body, way):
    requests = {"asks": post(body, "Connection: close") * 2, "speaks 1.0": post(body).replace(b"1.1", b"1.0", 1)}
    caller.send(requests[way])
    assert body_of(caller.answer())["round"] == 1
    assert caller.is_closed()


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (b"hello\r\n\r\n", "not HTTP/1.1"),
        (b"\x16\x03\x01\x02\x00\x01\x00", "not HTTP/1.1"),
        (b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", "not HTTP/1.1"),
        (head("CONNECT localhost:1 HTTP/1.1"), "no proxy"),
        (post(b"{}", "Transfer-Encoding: chunked"), "Transfer-Encoding"),
        (post(b"{}", "Content-Length: 1"), "Content-Length"),
        (head("POST /decide HTTP/1.1", "Transfer-Encoding: chunked") + b"zz\r\n", "chunk size"),
        (b"GET / HTTP/1.1\r\nCookie: " + b"a" * 70_000, "headers pass 64 KiB"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_not_http_is_named_and_ends_the_connection(caller, request_, cause):
    caller.send(request_)
    assert cause in error_of(caller.answer(), 400)
    assert caller.is_closed()


def test_a_caller_that_sends_a_refused_body_to_its_end_still_reads_why(caller):
    caller.send(post(b" " * 4 * MAX_SETTINGS_BYTES, path="/campaigns"))
    assert "body_too_large" in error_of(caller.answer(), 413)


def test_a_gzipped_body_is_read_within_the_limit(api, body):
    def send(content, encoding="gzip", path="/decide"):
        return api.post(path, content=content, headers={"Content-Encoding": encoding} if encoding else {})

    packed = gzip.compress(body)
    assert body_of(send(packed))["round"] == 1
    body_of(send(gzip.compress(json.dumps(campaign_settings()).encode()), path="/campaigns"), 201)
    assert "body_too_large" in error_of(send(gzip.compress(b" " * MAX_BODY_BYTES + body)), 413)
    assert "Content-Encoding: gzip" in error_of(send(packed, None), 400)
    assert "not the whole gzip file" in error_of(send(packed[:-5]), 400)
    assert "'br' is not read" in error_of(send(packed, "br"), 400)


def test_stalled_uploads_are_dropped_and_give_their_room_back(redis_server, body):
    faster = {"haversack.api.bodies.STALL_S": 2}
    part = post(b" " * MAX_BODY_BYTES)[:-20_000]
    with Service("--redis-url", redis_server.url, constants=faster) as service, calling(service) as silent:
        silent.send(b"POST /dec")
        with calling(service) as gone:  # which must leave no error in the log
            gone.send(head("POST /decide HTTP/1.1", "Content-Length: 5"))
        stalled = [Caller(service.port) for _ in range(MAX_BYTES_IN_FLIGHT // MAX_BODY_BYTES + 1)]
        for caller in stalled[:-1]:
            caller.send(part)
        stalled[-1].send(head("POST /decide HTTP/1.1", "Content-Length: 5"))
        while not select.select([stalled[0].socket], [], [], 0.2)[0]:
            stalled[0].send(b" ")  # a trickle is a stall too
        for caller in stalled:
            with caller.socket:
                assert "stopped arriving" in error_of(answer := caller.answer(), 400)
                assert answer.headers["connection"] == "close"
        assert silent.is_closed()
        assert body_of(service.api.post("/decide", content=body.ljust(MAX_BODY_BYTES)))["round"] == 1


def test_a_refused_body_cannot_trickle_in_for_ever(redis_server):
    faster = {"haversack.api.bodies.STALL_S": 1}
    with Service("--redis-url", redis_server.url, constants=faster) as service, calling(service) as caller:
        caller.send(head("POST /decide HTTP/1.1", f"Content-Length: {MAX_BODY_BYTES + 1}"))
        assert "body_too_large" in error_of(caller.answer(), 413)

        def trickle_and_see_if_dropped():
            with suppress(ConnectionError):
                caller.send(b" ")
            return select.select([caller.socket], [], [], 0.1)[0]

        wait_until(trickle_and_see_if_dropped, "the connection to be dropped")
        assert caller.is_closed()


@pytest.mark.parametrize("uploads", [4, 64])
def test_stalled_uploads_that_fill_the_memory_give_way_to_other_calls(service, body, uploads):
    sent = MAX_BYTES_IN_FLIGHT // uploads - BYTES_PER_REQUEST - 100
    part = head("POST /decide HTTP/1.1", f"Content-Length: {MAX_BODY_BYTES}") + b" " * sent
    with ExitStack() as stack:
        stalled = {(caller := stack.enter_context(calling(service))).socket: caller for _ in range(uploads)}
        for caller in stalled.values():
            caller.send(part)

        def decide_and_see_who_gave_way():
            body_of(service.api.post("/decide", content=body))
            return select.select(stalled, [], [], 0)[0]

        dropped = wait_until(decide_and_see_who_gave_way, "the memory to be full")
        assert "overloaded" in error_of(stalled[dropped[0]].answer(), 503)


def test_uvicorn_serves_the_app_too(redis_server):
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "--factory", "haversack.api.worker:create_worker", "--port", str(port)]
    environment = clean_environment(HAVERSACK_REDIS_URL=redis_server.url, HAVERSACK_ADMIN_KEYS="key")
    api = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False)

    def answers():
        with suppress(httpx.TransportError):
            return api.get("/readyz").is_success

    with api, subprocess.Popen([*command, "--root-path", "/bandit", "--log-level", "error"], env=environment) as server:
        try:
            wait_until(answers, "uvicorn", 60)
            error_of(api.get("/status"), 401)
            api.headers["Authorization"] = "Bearer key"
            campaign = Campaign.create(api, allow_skip=False, feedback_timeout_s=0.1)
            campaign.decide()
            wait_until(lambda: campaign.books()["spent"] == 1, "the hold to expire")
            assert api.delete(campaign.path).status_code == 204
        finally:
            server.terminate()
