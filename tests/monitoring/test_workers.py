"""Metrics and JSON logs of one service with two workers, through a worker's death and Redis's."""

import json
import os
import signal
import subprocess
import time
from contextlib import contextmanager

import httpx
import pytest

from tests.monitoring.programs import promtool
from tests.monitoring.scenes import must_serve
from tests.monitoring.scrape import Scrape
from tests.support.servers import RedisServer, Service, wait_until


@pytest.fixture(scope="module")
def redis():
    with RedisServer() as server:
        yield server


@pytest.fixture(scope="module")
def pair(redis):
    """Whatever the tests do to it, every line from its start to its exit must be JSON."""
    with Service("--redis-url", redis.url, "--workers", 2, "--log-json") as service:
        yield service
        service.stop()
        for line in service.log.splitlines():
            assert {"time", "level", "logger", "message"} <= json.loads(line).keys()


def workers_of(service):
    listing = subprocess.check_output(["ps", "-A", "-ww", "-o", "pid=,ppid=,args="], text=True, errors="replace")
    rows = [line.split() for line in listing.splitlines() if "spawn_main" in line]
    return {int(pid) for pid, parent, *_ in rows if int(parent) == service.process.pid}


@contextmanager
def connection_to(service, worker):
    """The other worker is stopped while this connects, so only `worker` can accept it."""
    [other] = workers_of(service) - {worker}
    with httpx.Client(
        base_url=service.url, timeout=60, trust_env=False, limits=httpx.Limits(keepalive_expiry=60)
    ) as api:
        os.kill(other, signal.SIGSTOP)
        try:
            api.get("/healthz").raise_for_status()
        finally:
            os.kill(other, signal.SIGCONT)
        yield api


def counts(api, campaign):
    scrape = Scrape(api)
    return (
        scrape.value("decisions_total", outcome="played"),
        scrape.value("request_seconds_count", route="/decide"),
        scrape.value("campaign_held", campaign=campaign.id, resource="usd"),
    )


def test_each_worker_reports_the_sum_of_all_also_of_one_that_was_killed(pair):
    campaign = must_serve(pair.api)
    doomed, survivor = workers_of(pair)
    with connection_to(pair, doomed) as one, connection_to(pair, survivor) as other:
        for api in (one, one, one, other, other):
            campaign.through(api).decide()
        # A request is timed after its answer leaves, so let each worker finish its last.
        one.get("/healthz"), other.get("/healthz")
        assert counts(one, campaign) == counts(other, campaign) == (5, 5, 5)

        # It dies with a health check unanswered, which must not be waited out.
        os.kill(doomed, signal.SIGSTOP)
        time.sleep(0.7)
        os.kill(doomed, signal.SIGKILL)
        [successor] = wait_until(lambda: workers_of(pair) - {doomed, survivor}, "a new worker", 25)
        with connection_to(pair, successor) as new:
            campaign.through(new).decide()
            assert counts(new, campaign) == counts(other, campaign) == (6, 6, 6)

    entries = [json.loads(line) for line in pair.log.splitlines()]
    assert ("warning", f"Child process [{doomed}] died") in [(entry["level"], entry["message"]) for entry in entries]


def test_a_scrape_answers_while_redis_is_away(pair, redis):
    with httpx.Client(base_url=pair.url, timeout=60, trust_env=False) as api:
        campaign = must_serve(api, paused=True)
        campaign.decide()
        redis.kill()
        try:
            assert campaign.try_decide().status_code == 503
            scrape = Scrape(api)
        finally:
            redis.start()
        assert scrape.value("redis_up") == 0
        assert scrape.value("http_errors_total", status="503") == 1
        assert scrape.value("decisions_total", outcome="paused") == 1
        assert scrape.by("campaign_round", "campaign") == {}
        wait_until(lambda: campaign.id in Scrape(api).by("campaign_round", "campaign"), "the campaign's series")


def test_promtool_finds_no_fault_in_a_scrape_of_several_workers(pair):
    assert promtool("check", "metrics", given=Scrape(pair.api).content) == ""
