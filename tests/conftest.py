import gc
from functools import partial

import pytest
from threadpoolctl import threadpool_limits

from tests.support.campaigns import Campaign
from tests.support.clock import ClockedService
from tests.support.servers import RedisServer, Service

pytest_plugins = ["tests.support.harmable"]
threadpool_limits(1)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def redis_server():
    """Shared, so leave it running. A test that harms a server starts its own."""
    with RedisServer() as server:
        yield server


@pytest.fixture(scope="session")
def service(redis_server):
    """Shared too. At the end, deleting the campaigns must leave no key behind, and nothing may have crashed."""
    with Service("--redis-url", redis_server.url) as service:
        yield service
        while campaigns := service.api.get("/campaigns").json()["campaigns"]:
            for campaign in campaigns:
                service.api.delete(f"/campaigns/{campaign['id']}").raise_for_status()
        assert redis_server.client.keys() == []
        assert "Traceback" not in service.log


@pytest.fixture(scope="session")
def second_service(redis_server):
    """Another instance on the same Redis."""
    with Service("--redis-url", redis_server.url) as service:
        yield service


@pytest.fixture
def api(service):
    return service.api


@pytest.fixture
def new_campaign(api):
    return partial(Campaign.create, api)


@pytest.fixture
def clocked(redis_server):
    """In a database of its own, where no service on the real clock expires its decisions."""
    with ClockedService(f"{redis_server.url}/1") as service:
        yield service
    redis_server.client.eval("redis.call('SELECT', 1) redis.call('FLUSHDB')", 0)
