"""Outages that must end by themselves, and stay as small as their cause."""

import asyncio
import os
import time

import pytest

from haversack.errors import SetupError, UnavailableError
from haversack.store.connection.address import parse_address
from haversack.store.connection.client import Client
from haversack.store.connection.failures import AwayError
from haversack.store.connection.inspection import check_server
from tests.store.connection.callers import SETTINGS, Callers
from tests.store.connection.groups import ENCODED_PASSWORD, DataServer, Server, Watched, tls_binary
from tests.support.campaigns import Campaign, error_of
from tests.support.clock import ClockedService
from tests.support.helpers import answered, at_once, eager_campaign, haversack, stopped
from tests.support.proxy import Proxy
from tests.support.servers import Service, free_port

# The promise is 2 s, which benchmarks/chaos.py measures. This tells it from a queue of timeouts on a busy machine too.
SOON_S = 8


def test_a_failover_behind_one_address_is_followed_on_every_connection():
    with DataServer() as old, DataServer() as new, Proxy(old.port) as address:
        new.do("REPLICAOF", "127.0.0.1", old.port)
        with ClockedService(address.url.replace("//", f"//:{ENCODED_PASSWORD}@")) as service:

            async def roles():
                calls = [service.engine.store.client.call("", ("ROLE",)) for _ in range(8)]
                return {role for role, *_ in await asyncio.gather(*calls)}

            callers = Callers(Campaign.create(service.api, **SETTINGS))
            callers.play(4)
            assert service.run(roles()) == {b"master"}
            old.wait_for_replica()

            new.do("REPLICAOF", "NO", "ONE")
            old.do("REPLICAOF", "127.0.0.1", new.port)
            address.redis_port = new.port  # for new connections only, as with DNS

            callers.play(4)
            assert callers.books_of_the_service() == callers.books()
            assert service.run(roles()) == {b"master"}


async def test_a_server_that_is_demoted_before_it_waits_for_replicas_counts_as_read_only(own_redis):
    own_redis.client.replicaof("127.0.0.1", own_redis.port)
    client = Client(parse_address(own_redis.url), replicas=1)
    try:
        with pytest.raises(UnavailableError, match="read-only"):
            await client.call("key", ("PING",), durable=True)
    finally:
        await client.close()


async def test_a_server_that_cannot_wait_for_replicas_says_so():
    server = Server(password=None)
    server.lines.append('rename-command WAIT ""')
    with server:
        client = Client(parse_address(server.url), replicas=1)
        try:
            with pytest.raises(SetupError, match="--wait-replicas"):
                await client.ping()
        finally:
            await client.close()


def test_every_kind_of_call_hears_soon_that_a_primary_behind_sentinels_hangs():
    with Watched() as group, Service("--redis-url", group.url()) as service:
        campaign, api = eager_campaign(service.api), service.api
        campaign.decide()
        group.sentinel.do("SENTINEL", "SET", "books", "down-after-milliseconds", 600_000)
        calls = [campaign.try_decide, lambda: api.get("/campaigns"), lambda: api.get("/readyz")]
        calls += [lambda: api.delete("/campaigns/other"), lambda: api.get(f"{campaign.path}/model")]
        calls += [lambda: api.get("/status", params={"campaign": campaign.id})] * 15
        with stopped(group.primary.process.pid):
            answers = at_once(calls)
            started = time.monotonic()
            export = haversack("export", campaign.id, "--redis-url", group.url())
            assert time.monotonic() - started < SOON_S

        assert all("not answering" in error_of(answer, 503) for answer in answers)
        assert max(answer.elapsed.total_seconds() for answer in answers) < SOON_S
        assert (export.exit_code, "not answering" in export.stderr) == (1, True)
        assert answered(campaign.try_decide)["arm"]


async def test_a_transfer_may_outlast_the_deadline_while_it_moves_but_not_once_it_stops(own_redis, proxy):
    value, client = b"x" * 300_000, Client(parse_address(proxy.url))
    own_redis.client.set("large", value)
    try:
        proxy.slow_down(bytes_per_s=150_000)
        assert await client.call("large", ("GET", "large")) == value
        with stopped(own_redis.process.pid), pytest.raises(AwayError):
            await client.call("large", ("GET", "large"))
    finally:
        await client.close()


async def test_a_worker_that_stood_still_reads_its_reply_and_keeps_its_caches(own_redis):
    client = Client(parse_address(own_redis.url))
    try:
        await client.ping()
        epoch = client.epoch_of("count")
        asyncio.get_running_loop().call_soon(time.sleep, 1)
        assert await client.call("count", ("INCR", "count")) == 1
        assert client.epoch_of("count") == epoch
    finally:
        await client.close()


@pytest.mark.parametrize(
    ("harm", "mend", "cause"),
    [
        ("CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0", "Redis is full"),
        (f"REPLICAOF 127.0.0.1 {free_port()}", "REPLICAOF NO ONE", "read-only"),
        ("CONFIG SET min-replicas-to-write 1", "CONFIG SET min-replicas-to-write 0", "NOREPLICAS"),
    ],
    ids=["full", "read-only", "short of replicas"],
)
def test_a_service_is_ready_only_while_redis_would_take_a_write(worker, own_redis, harm, mend, cause):
    own_redis.client.execute_command(*harm.split())
    assert cause in error_of(worker.api.get("/readyz"), 503)
    assert worker.api.get("/healthz").status_code == 200

    own_redis.client.execute_command(*mend.split())
    assert worker.api.get("/readyz").status_code == 200
    assert own_redis.client.keys() == []


def test_protected_mode_is_named_with_its_cure():
    server = Server(password=None, protected_mode="yes")
    server.binary = tls_binary()
    with server, Proxy(server.port, source="127.0.0.2") as proxy:
        if not server.client.info()["redis_version"].startswith("7.0.") and not os.environ.get("CI"):
            pytest.skip("only Redis 7.0 takes a second loopback address for another machine")
        refusal = haversack("export", "sale", "--redis-url", proxy.url).stderr
    assert "protected mode" in refusal
    assert "Give it a password" in refusal


def test_a_server_that_is_too_old_is_named_with_its_cure(own_redis):
    """No Redis 6 can be installed beside the others, so a real server's INFO gets its number."""
    info = {name: str(value) for name, value in own_redis.client.info().items()}
    check_server(info, parse_address(own_redis.url))
    with pytest.raises(SetupError, match=r"is version 6\.2\.14\. Use Redis 7\.0 or later"):
        check_server(info | {"redis_version": "6.2.14"}, parse_address(own_redis.url))
