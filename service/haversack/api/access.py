"""Who may call what."""

import hashlib
import hmac
from functools import lru_cache
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.types import Scope

from haversack.errors import ForbiddenError, UnauthorizedError
from haversack.settings import Settings

OPEN_PATHS = ("/", "/healthz", "/readyz", "/openapi.json", "/docs", "/dashboard", "/favicon.ico")
OPEN_FOLDERS = ("/docs/", "/dashboard/")
DECIDE_PATHS = ("/decide", "/feedback", "/decide/batch", "/feedback/batch")
SAFE_METHODS = ("GET", "HEAD")


class Access:
    def __init__(self, settings: Settings) -> None:
        keys = settings.keys
        # Digests have one length, so comparing them tells nothing of a key's.
        self._keys = [(_digest(key.encode()), kind) for kind in keys.__struct_fields__ for key in getattr(keys, kind)]
        self._local_only = not keys and not settings.no_auth

    def check(self, scope: Scope, path: str, headers: dict[bytes, bytes]) -> None:
        method = scope["method"]
        if method in SAFE_METHODS and (path in OPEN_PATHS or path.startswith(OPEN_FOLDERS)):
            return
        if self._keys:
            self._check_key(method, path, headers.get(b"authorization", b""))
            return
        # `serve` refuses to listen there, but another server may have started the app.
        if self._local_only and (server := scope.get("server")) and _is_network_address(server[0]):
            raise ForbiddenError(
                "foreign_host", "a service with no keys answers only on loopback. Set keys, or HAVERSACK_NO_AUTH=1"
            )
        # With no key to show, a browser would carry any web page's requests here.
        host = headers.get(b"host", b"")
        if self._local_only and not host.startswith(b"127.0.0.1:") and not _names_this_machine(host):
            raise ForbiddenError(
                "foreign_host",
                "a service with no keys answers only to localhost or an IP address. Set keys, or pass --no-auth",
            )
        origin = headers.get(b"origin")
        if origin is not None and method not in SAFE_METHODS and origin.partition(b"://")[2] != host:
            raise ForbiddenError("foreign_origin", "a web page from another origin may not change anything")

    def _check_key(self, method: str, path: str, authorization: bytes) -> None:
        scheme, _, key = authorization.partition(b" ")
        if scheme.lower() != b"bearer" or not key.strip():
            raise UnauthorizedError("missing_key", "send a key in the header Authorization: Bearer KEY")
        given = _digest(key.strip())
        kinds = {kind for digest, kind in self._keys if hmac.compare_digest(digest, given)}
        if not kinds:
            raise UnauthorizedError("unknown_key", "this key is not one of the service's")
        needed = "decide" if path in DECIDE_PATHS else "read" if method in SAFE_METHODS else "admin"
        if needed not in kinds and "admin" not in kinds:
            enough = "an admin key" if needed == "admin" else f"a {needed} key or an admin key"
            raise ForbiddenError("wrong_kind_of_key", f"this call needs {enough}")


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()


@lru_cache(maxsize=64)
def _is_network_address(host: str) -> bool:
    """Whether other machines can reach the address that a request came in on. A Unix socket's path is none."""
    try:
        return not ip_address(host.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return False


def _names_this_machine(host: bytes) -> bool:
    """Any other name may be a web page's own, pointed at this machine through DNS."""
    try:
        name = urlsplit(f"//{host.decode()}").hostname or "localhost"
        if name != "localhost" and not name.endswith(".localhost"):
            ip_address(name)
    except ValueError:
        return False
    return True
