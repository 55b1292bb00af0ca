import gc
import subprocess

import pytest

from haversack.errors import SetupError
from haversack.store.store import Store
from tests.store.connection.callers import SETTINGS, Callers
from tests.store.connection.groups import ENCODED_PASSWORD, Certificates, Cluster, DataServer, Sentinel, Single, Watched
from tests.support.campaigns import Campaign
from tests.support.clock import ClockedService
from tests.support.servers import HAVERSACK, clean_environment, free_port

LOGIN = f":{ENCODED_PASSWORD}@"

# redis-py drops a connection without waiting for TLS's closing handshake, and each test's loop ends right after.
pytestmark = pytest.mark.filterwarnings("ignore:unclosed:ResourceWarning")


@pytest.fixture(autouse=True)
def collect_dropped_connections():
    yield
    gc.collect()


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("ours"))


@pytest.fixture(scope="module")
def strangers(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("theirs"))


@pytest.fixture(scope="module", params=[Single, Cluster, Watched])
def group(request, certificates):
    with request.param(certificates) as group:
        yield group


@pytest.fixture
def primary(tmp_path_factory):
    with DataServer(unixsocket=tmp_path_factory.mktemp("s") / "s") as server:
        yield server


def assert_serves(url):
    with ClockedService(url) as service:
        callers = Callers(Campaign.create(service.api, **SETTINGS))
        callers.play(4)
        assert callers.books_of_the_service() == callers.books()


async def refusal(url):
    store = Store(url)
    try:
        with pytest.raises(SetupError) as raised:
            await store.client.ping()
    finally:
        await store.close()
    assert "s3cret" not in raised.value.message
    return raised.value.message


def test_it_serves_over_tls_with_a_password_and_a_client_certificate(group):
    assert_serves(group.url())


@pytest.mark.parametrize("password", ["s3cret-mistyped", ""])
async def test_a_wrong_or_missing_password_is_named(group, password):
    assert "refused the user name or password" in await refusal(group.url(password))


async def test_a_certificate_from_another_authority_is_named(group, certificates, strangers):
    assert "is not trusted" in await refusal(group.url().replace(certificates.authority, strangers.authority))


@pytest.mark.parametrize("kind", [Single, Watched])  # for a cluster, redis-py turns localhost into its address
async def test_a_certificate_for_another_host_is_named(kind, certificates):
    with kind(certificates) as group:
        assert "Hostname mismatch" in await refusal(group.url().replace("@127.0.0.1", "@localhost"))


async def test_a_client_certificate_that_redis_refuses_is_named(group, certificates, strangers):
    assert "ssl_certfile" in await refusal(group.url().replace(certificates.own, strangers.own))


def test_it_serves_over_a_unix_socket(primary):
    assert_serves(f"unix://{LOGIN}{primary.options['unixsocket']}?db=2")
    assert list(primary.client.info("keyspace")) == ["db2"]


@pytest.mark.parametrize(("password", "query"), [(None, ""), ("a+b", "?sentinel_password=a+b")])
def test_sentinels_may_have_another_password_or_none_and_the_first_may_be_dead(primary, password, query):
    with Sentinel(primary, password=password) as sentinel:
        assert_serves(f"redis+sentinel://{LOGIN}127.0.0.1:{free_port()},{sentinel.host}/books/3{query}")
    assert list(primary.client.info("keyspace")) == ["db3"]


async def test_a_url_that_does_not_fit_the_server_says_so(primary):
    with Sentinel(primary) as sentinel:
        for url, cause in [
            (f"redis+sentinel://{LOGIN}{sentinel.host}/boots", "knows no primary named 'boots'"),
            (f"redis+sentinel://{LOGIN}{primary.host}/books", "does not answer as a sentinel"),
            (f"redis+cluster://{LOGIN}{primary.host}", "does not answer as a cluster"),
            (f"redis://{LOGIN}{sentinel.host}", "use a redis+sentinel:// URL"),
            (f"redis://{LOGIN}{primary.host}/99", "has no database"),
        ]:
            assert cause in await refusal(url)


def test_a_wrong_password_stops_the_start_and_is_not_shown(primary):
    command = [*HAVERSACK, "serve", "--port", "0", "--redis-url", f"redis+cluster://:s3cret-mistyped@{primary.host}"]
    ended = subprocess.run(command, env=clean_environment(), capture_output=True, text=True, timeout=60)
    assert ended.returncode == 1
    assert "refused the user name or password" in ended.stderr
    assert "s3cret" not in ended.stdout + ended.stderr
