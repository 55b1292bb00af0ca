"""A Redis that may lose answered writes would let a budget be spent twice."""

import pytest

from tests.support.campaigns import error_of
from tests.support.helpers import answered, eager_campaign, haversack, refused_start
from tests.support.servers import RedisServer, Service


@pytest.mark.parametrize(
    ("harm", "cures"),
    [("CONFIG SET appendonly no", ["appendonly yes", "--wait-replicas"]), ("ACL SETUSER default -info", ["+info"])],
)
def test_it_is_refused_unless_that_is_allowed(own_redis, harm, cures):
    own_redis.client.execute_command(*harm.split())
    message = refused_start("--redis-url", own_redis.url)
    assert all(cure in message for cure in [*cures, "--allow-lost-writes"])

    with Service("--redis-url", own_redis.url, "--allow-lost-writes") as service:
        campaign = eager_campaign(service.api)
        assert campaign.decide()["arm"]
        assert cures[0] in service.log
    assert haversack("export", campaign.id, "--redis-url", own_redis.url).exit_code == 0


def test_a_replica_that_is_waited_for_stands_in_for_the_append_only_file():
    with RedisServer(appendonly="no", repl_diskless_sync_delay=0) as primary, RedisServer(appendonly="no") as replica:
        replica.client.replicaof("127.0.0.1", primary.port)
        with Service("--redis-url", primary.url, "--wait-replicas", 1) as service:
            assert answered(lambda: service.api.get("/readyz")) == {"status": "ok"}


def test_one_that_comes_after_the_start_is_refused_until_it_is_mended():
    server = RedisServer(appendonly="no")
    with Service("--redis-url", server.url) as service, server:
        assert "--allow-lost-writes" in error_of(service.api.get("/readyz"), 503)
        server.client.config_set("appendonly", "yes")
        assert answered(lambda: service.api.get("/readyz")) == {"status": "ok"}
