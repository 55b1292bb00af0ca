import re
from contextlib import ExitStack
from pathlib import Path

import pytest

from haversack_client import Client
from tests.clients.node import NodePackage
from tests.clients.support import KEYS, Proxy, Unwrapped
from tests.support.campaigns import campaign_settings
from tests.support.servers import RedisServer, Service


@pytest.fixture(scope="session")
def own_redis():
    """These tests list all campaigns and damage one, so they share no store with others."""
    with RedisServer() as server:
        yield server


@pytest.fixture(scope="session")
def service(own_redis):
    with Service("--redis-url", own_redis.url) as service:
        yield service


@pytest.fixture(scope="session")
def keyed_service(own_redis):
    environment = {f"HAVERSACK_{kind.upper()}_KEYS": key for kind, key in KEYS.items()}
    with Service("--redis-url", own_redis.url, environment=environment) as service:
        yield service


@pytest.fixture(scope="session")
def crowd(service, own_redis):
    """The ids of more campaigns than one page holds. One more, `crowd-broken`, cannot be read."""
    ids = [f"crowd-{number:03}" for number in range(101)]
    for campaign in [*ids, "crowd-broken"]:
        service.api.post("/campaigns", json=campaign_settings(id=campaign)).raise_for_status()
    for key in own_redis.client.keys("*crowd-broken*"):
        own_redis.client.set(key, "damaged")
    return ids


@pytest.fixture(params=[Client, Unwrapped], ids=["sync", "async"])
def connect(request):
    with ExitStack() as clients:
        yield lambda url, **options: clients.enter_context(request.param(url, **{"deadline_s": 60} | options))


@pytest.fixture
def client(connect, service):
    return connect(service.url)


@pytest.fixture
def proxy(service):
    with Proxy(service.api) as proxy:
        yield proxy


@pytest.fixture(scope="session")
def node_package(tmp_path_factory):
    return NodePackage(tmp_path_factory.mktemp("node"))


@pytest.fixture(params=["README.md", "docs/clients.md"])
def snippets(request, service):
    """Gives a page's blocks in one language, as one program. The campaign that it makes is deleted afterwards."""

    def read(language):
        page = (Path(__file__).parents[2] / request.param).read_text()
        code = "\n".join(re.findall(rf"^```{language}\n(.*?)^```$", page, re.MULTILINE | re.DOTALL))
        assert code
        return code.replace("http://127.0.0.1:8000", service.url)

    yield read
    service.api.delete("/campaigns/spring-sale")
