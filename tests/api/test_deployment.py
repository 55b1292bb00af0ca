"""What surrounds a service: orchestrators, proxies, TLS and tracing."""

import signal
import socket
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest
from opentelemetry.instrumentation.fastapi import FastAPIInstrumentor
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter
from playwright.sync_api import expect

from haversack.commands.serve import serve
from tests.dashboard.conftest import browser, locale, page  # noqa: F401
from tests.store.connection.groups import Certificates
from tests.support.campaigns import Campaign
from tests.support.helpers import haversack
from tests.support.servers import Service, wait_until


@pytest.mark.parametrize(("value", "port"), [("tcp://10.0.0.7:9000", 8000), ("9000", 9000)])
def test_the_variable_that_kubernetes_sets_for_a_service_named_haversack_is_no_port(monkeypatch, value, port):
    monkeypatch.setenv("HAVERSACK_PORT", value)
    assert serve.make_context("serve", []).params["port"] == port


def test_several_workers_refuse_new_connections_while_they_drain(redis_server):
    def is_refused():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", service.port)) != 0

    with (
        Service("--redis-url", redis_server.url, "--workers", 2) as service,
        socket.create_connection(("127.0.0.1", service.port), timeout=60) as slow,
    ):
        slow.sendall(b"POST /decide/batch HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 15\r\n\r\n")
        assert slow.recv(100).startswith(b"HTTP/1.1 100")
        service.process.send_signal(signal.SIGTERM)
        wait_until(is_refused, "the port to close", 15)

        slow.sendall(b'{"requests":[]}')
        assert slow.recv(1000).startswith(b"HTTP/1.1 200")
        assert service.process.wait(60) == 0
        assert "Traceback" not in service.log


def test_opentelemetry_sees_decisions_and_refusals(clocked):
    spans, provider = InMemorySpanExporter(), TracerProvider()
    provider.add_span_processor(SimpleSpanProcessor(spans))
    FastAPIInstrumentor.instrument_app(clocked.app, tracer_provider=provider, exclude_spans=["receive", "send"])

    Campaign.create(clocked.api).decide()
    clocked.api.post("/feedback", headers={"Origin": "https://shop.example"})

    seen = [(span.name, span.attributes["http.status_code"]) for span in spans.get_finished_spans()]
    assert seen == [("POST /campaigns", 201), ("POST /decide", 200), ("POST /feedback", 403)]


def test_it_serves_over_tls(redis_server, tmp_path):
    files = Certificates(tmp_path)
    trust = ssl.create_default_context(cafile=files.authority)
    with (
        Service("--redis-url", redis_server.url, "--tls-cert", files.own, "--tls-key", files.own) as service,
        httpx.Client(base_url=f"https://127.0.0.1:{service.port}", verify=trust, trust_env=False, timeout=60) as api,
    ):
        campaign = Campaign.create(api)
        assert campaign.decide()["round"] == 1
        assert api.delete(campaign.path).status_code == 204


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--tls-cert", __file__, "PEM certificate"),
        ("--tls-key", __file__, "needs --tls-cert"),
        ("--trusted-proxies", "10.0.0.0/8,10.0.0", "'10.0.0' does not appear"),
    ],
    ids=["certificate", "key alone", "proxies"],
)
def test_a_bad_option_stops_the_start(option, value, cause):
    assert cause in haversack("serve", option, value).stderr


@pytest.mark.parametrize(("trusted", "caller"), [("", "127.0.0.1"), ("10.0.0.0/8, 127.0.0.1", "192.0.2.7")])
def test_the_access_log_names_the_caller_that_a_trusted_proxy_reports(redis_server, trusted, caller):
    with Service("--redis-url", redis_server.url, "--access-log", "--trusted-proxies", trusted) as service:
        service.api.post("/decide", json={}, headers={"X-Forwarded-For": "192.0.2.7"})
        [line] = [line for line in service.log.splitlines() if '"POST /decide HTTP/1.1" 422' in line]
    assert f" {caller}:" in line


@pytest.fixture
def prefixed(service):
    """The address of a proxy that serves only what is under /bandit/."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            answer = service.api.get(self.path.removeprefix("/bandit") if "/bandit/" in self.path else "/nowhere")
            self.send_response_only(answer.status_code)
            self.send_header("Content-Type", answer.headers["Content-Type"])
            self.end_headers()
            self.wfile.write(answer.content)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.02,)).start()
        yield f"http://127.0.0.1:{proxy.server_port}/bandit"
        proxy.shutdown()


def test_the_docs_show_and_make_their_calls_under_a_path_prefix(page, prefixed):  # noqa: F811
    page.goto(f"{prefixed}/docs")
    page.get_by_text("Check Health", exact=True).click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()

    expect(page.locator(".request-url pre")).to_have_text(f"{prefixed}/healthz")
    expect(page.locator(".live-responses-table")).to_contain_text('"ok"')
