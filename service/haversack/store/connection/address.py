"""Reading --redis-url. No message here quotes the URL, since any part of a mistyped one may be the password."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple
from urllib.parse import parse_qsl, unquote, urlsplit

from haversack.errors import SetupError

Mode = Literal["single", "cluster", "sentinel"]

_SCHEMES: dict[str, Mode] = {
    "redis": "single",
    "rediss": "single",
    "unix": "single",
    "redis+cluster": "cluster",
    "rediss+cluster": "cluster",
    "redis+sentinel": "sentinel",
    "rediss+sentinel": "sentinel",
}
_URL = re.compile(
    r"(?P<scheme>[^:]*)://(?:(?P<login>[^/?#]*)@)?(?P<hosts>[^/?#@]*)(?P<path>/[^?#@]*)?(?:\?(?P<query>[^#@]*))?"
)
_LOGIN = ("username", "password")
_SENTINEL_LOGIN = ("sentinel_username", "sentinel_password")
_TLS_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_TLS_CHOICES: dict[str, dict[str, Any]] = {
    "ssl_check_hostname": {"true": True, "false": False},
    "ssl_cert_reqs": {"required": "required", "none": "none"},
}


class Node(NamedTuple):
    host: str  # or the path of a Unix socket
    port: int  # 0 for a Unix socket

    def __str__(self) -> str:
        if not self.port:
            return self.host
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Address:
    mode: Mode
    nodes: list[Node]
    tls: bool
    options: dict[str, Any]  # redis-py's, for data servers
    sentinel_options: dict[str, Any]
    service: str  # the name under which sentinels know the primary

    def __repr__(self) -> str:
        """Where Redis is, with no password."""
        return ",".join(map(str, self.nodes))


def parse_address(url: str) -> Address:
    """redis-py's own parser takes one host, and reads a mistyped database or option as none at all."""
    scheme = url.strip().partition("://")[0].lower()
    if scheme not in _SCHEMES:
        schemes = ", ".join(_SCHEMES)
        raise _unreadable(f"it must start with a scheme ({schemes}), as in redis://:password@host:6379")
    if not (parts := _URL.fullmatch(url.strip())):
        raise _unreadable("any / ? # or @ in a password or an option must be percent-encoded")
    mode, tls, path = _SCHEMES[scheme], scheme.startswith("rediss"), parts["path"] or ""

    options = _read_options(parts["query"] or "", mode, tls)
    login = zip(_LOGIN, (parts["login"] or "").split(":", 1), strict=False)
    options |= {name: unquote(value) for name, value in login if value}
    if scheme == "unix":
        if parts["hosts"] or not path:
            raise _unreadable("a socket takes its whole path, as in unix:///run/redis.sock")
        nodes, path = [Node(unquote(path), 0)], ""
    else:
        nodes = [_read_node(host, 26379 if mode == "sentinel" else 6379) for host in parts["hosts"].split(",")]
    if mode == "single" and len(nodes) > 1:
        raise _unreadable("several hosts need redis+cluster:// or redis+sentinel://")

    service, database = "", path.strip("/")
    if mode == "sentinel":
        service, _, database = database.partition("/")
        if not service:
            raise _unreadable("the primary's name must follow the sentinels, as in redis+sentinel://host:port/name")
    options["db"] = _read_database(options.get("db") or database or "0", mode)
    sentinel_options = _take_sentinel_options(options) if mode == "sentinel" else {}
    return Address(mode, nodes, tls, options, sentinel_options, unquote(service))


def _read_node(text: str, default_port: int) -> Node:
    try:
        parts = urlsplit(f"//{text.strip()}")
        if parts.hostname and parts.port != 0 and parts.hostname.encode("idna"):
            return Node(unquote(parts.hostname), parts.port or default_port)
    except ValueError:
        pass
    raise _unreadable("each server is host, host:port or [IPv6 address]:port, with a port from 1 to 65535")


def _read_database(text: str, mode: Mode) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text):
        raise _unreadable("the database must be a number")
    if mode == "cluster" and int(text):
        raise _unreadable("a cluster has only database 0")
    return int(text)


def _read_options(query: str, mode: Mode, tls: bool) -> dict[str, Any]:
    # A + is common in generated passwords, and means a space only in web forms.
    options: dict[str, Any] = dict(parse_qsl(query.replace("+", "%2B"), keep_blank_values=True))
    if not tls and any(name.startswith("ssl_") for name in options):
        raise _unreadable("ssl_ options need a scheme that starts with rediss")
    known = ["db", *_LOGIN, *(_SENTINEL_LOGIN if mode == "sentinel" else ())]
    known += [*_TLS_FILES, *_TLS_CHOICES] if tls else []
    if options.keys() - known:
        raise _unreadable(f"it has an unknown option; this scheme takes {', '.join(known)}")
    for name in options.keys() & _TLS_FILES:
        if not Path(options[name]).is_file():
            raise _unreadable(f"{name} names no file")
    if "ssl_keyfile" in options and "ssl_certfile" not in options:
        raise _unreadable("ssl_keyfile needs ssl_certfile")
    for name in options.keys() & _TLS_CHOICES:
        choices = _TLS_CHOICES[name]
        if options[name].lower() not in choices:
            raise _unreadable(f"{name} must be {' or '.join(choices)}")
        options[name] = choices[options[name].lower()]
    return options


def _take_sentinel_options(options: dict[str, Any]) -> dict[str, Any]:
    """Sentinels get the data servers' login, unless the URL gives them their own."""
    username, password = (options.pop(name, None) for name in _SENTINEL_LOGIN)
    if password is None:
        username, password = username or options.get("username"), options.get("password")
    # Logging in as `default` also succeeds on a sentinel that asks for no password.
    return options | {"db": 0, "username": (username or "default") if password else None, "password": password}


def _unreadable(cause: str) -> SetupError:
    return SetupError(f"the Redis URL cannot be read: {cause}")
