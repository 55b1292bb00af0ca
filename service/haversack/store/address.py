"""Reading --redis-url."""

from dataclasses import dataclass
from typing import Any, Literal
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

from redis.asyncio.connection import parse_url

from haversack.errors import SetupError

Node = tuple[str, int]  # host and port; the port is 0 for a Unix socket

_FORMS = (
    "redis://, rediss://, unix://, redis+cluster://host:port,host:port or redis+sentinel://host:port,host:port/name"
)


@dataclass(frozen=True)
class Address:
    mode: Literal["single", "cluster", "sentinel"]
    nodes: list[Node]
    options: dict[str, Any]  # for redis-py's connections to data servers
    sentinel_options: dict[str, Any]
    service: str  # the name under which sentinels know the primary

    def __repr__(self) -> str:
        """Where Redis is, with no password."""
        return ",".join(f"{host}:{port}" if port else host for host, port in self.nodes)


def parse_address(url: str) -> Address:
    try:
        return _parse(url)
    except (ValueError, KeyError):
        # The URL and the parser's own message may both hold the password.
        raise SetupError(
            f"the Redis URL cannot be read; it takes {_FORMS}, with special characters in a password percent-encoded"
        ) from None


def _parse(url: str) -> Address:
    scheme, rest = url.split("://", 1)
    transport, _, mode = scheme.partition("+")
    if not mode:
        options = dict[str, Any](parse_url(url))
        if transport == "unix":
            return Address("single", [(options.pop("path"), 0)], options, {}, "")
        return Address("single", [(options.pop("host", "localhost"), options.pop("port", 6379))], options, {}, "")
    if transport not in ("redis", "rediss") or mode not in ("cluster", "sentinel"):
        raise ValueError(scheme)

    rest, _, query = rest.partition("?")
    authority, _, path = rest.partition("/")
    credentials, at, hosts = authority.rpartition("@")
    service, _, database = path.partition("/")
    default_port = 6379 if mode == "cluster" else 26379
    parts = [urlsplit(f"//{host}") for host in hosts.split(",")]
    nodes = [(part.hostname or "localhost", part.port or default_port) for part in parts]

    settings = dict(parse_qsl(query))
    sentinel_login = {
        name: settings.pop(f"sentinel_{name}") for name in ("username", "password") if f"sentinel_{name}" in settings
    }
    options = dict(parse_url(f"{transport}://{credentials}{at}host/{database}?{urlencode(settings)}"))
    del options["host"]
    if mode == "cluster":
        return Address("cluster", nodes, options, {}, "")
    if not service:
        raise ValueError("no service name")
    sentinel_options = options | {"db": 0} | sentinel_login
    if "password" in sentinel_options:
        # Logging in by name also succeeds on a sentinel that asks for no password.
        sentinel_options.setdefault("username", "default")
    return Address("sentinel", nodes, options, sentinel_options, unquote(service))
