from contextlib import closing

import pytest

from haversack.archive.tables import Tables
from tests.support.clock import ClockedService
from tests.support.postgres import PostgresServer


@pytest.fixture(scope="session")
def postgres():
    with PostgresServer(fsync="off") as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def archive_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite://{tmp_path}/archive.sqlite"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def redis_url(redis_server):
    yield f"{redis_server.url}/1"
    redis_server.client.eval("redis.call('SELECT', 1) redis.call('FLUSHDB')", 0)


@pytest.fixture
def archived(redis_url, archive_url):
    """A service with an archive, whose clock the test moves."""
    with ClockedService(redis_url, archive_url=archive_url) as service:
        yield service


@pytest.fixture
def query(archive_url):
    """SQL, as a user would run it."""
    with closing(Tables(archive_url).connection) as connection:
        yield connection.execute
