"""Redis's URLs, whatever they hold."""

from urllib.parse import quote

from hypothesis import given
from hypothesis import strategies as st

from haversack.errors import SetupError
from haversack.store.connection.address import Node, parse_address
from tests.support.properties import damaged, seeded

SECRET = "s3cretpassw0rdthatisverylong"

hosts = st.sampled_from(["cache", "redis-0.redis.svc", "10.0.0.7", "::1", "2001:db8::7"])
nodes = st.lists(st.builds(Node, hosts, st.integers(1, 65535)), min_size=1, max_size=3)
texts = st.text(min_size=1, max_size=12)


@seeded
@given(
    st.sampled_from(["single", "cluster", "sentinel"]), st.booleans(), texts, texts, nodes, texts, st.integers(0, 15)
)
def test_a_url_gives_back_the_parts_that_it_was_made_of(mode, tls, user, password, nodes, service, database):
    nodes, database = nodes[:1] if mode == "single" else nodes, 0 if mode == "cluster" else database
    scheme = "redis" + "s" * tls + f"+{mode}".removesuffix("+single")
    path = f"/{quote(service, '')}" * (mode == "sentinel") + f"/{database}"

    address = parse_address(f"{scheme}://{quote(user, '')}:{quote(password, '')}@{','.join(map(str, nodes))}{path}")

    assert (address.mode, address.tls, address.nodes) == (mode, tls, nodes)
    assert address.options == {"username": user, "password": password, "db": database}
    assert address.service == service * (mode == "sentinel")


URLS = [
    f"redis://me:{SECRET}@[::1]:7000/2",
    f"rediss+sentinel://:{SECRET}@a,b:1/books/1?ssl_cert_reqs=none&sentinel_password={SECRET}",
    f"rediss+cluster://a?password={SECRET}&ssl_ca_certs=/",
    f"unix://:{SECRET}@/run/redis.sock?db=1",
]


@seeded
@given(damaged(st.sampled_from(URLS).map(str.encode), [b"@", b"/", b"[", b"]", b":", b"%00", b"?", b",", b"x" * 300]))
def test_a_damaged_url_is_read_or_refused_without_its_password(url):
    try:
        assert parse_address(url.decode("latin-1")).nodes
    except SetupError as refusal:
        assert SECRET[10:20] not in refusal.message
