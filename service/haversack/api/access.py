"""Who is calling. permissions.py says what they may do."""

import hmac
import math
import time
from functools import lru_cache
from ipaddress import ip_address
from typing import get_args
from urllib.parse import urlsplit

from starlette.types import Scope

from haversack.api.permissions import Caller
from haversack.errors import ForbiddenError, UnauthorizedError
from haversack.schema.keys import ApiKey, IdPatterns, Permission
from haversack.settings import Settings
from haversack.store.api_keys import ApiKeys, digest

OPEN_PATHS = ("/", "/healthz", "/readyz", "/openapi.json", "/docs", "/dashboard", "/favicon.ico")
OPEN_FOLDERS = ("/docs/", "/dashboard/")
SAFE_METHODS = ("GET", "HEAD")
# A worker trusts a key that it read from Redis for this long, so a deleted one stops working within a second.
TRUST_S = 0.5

_PERMISSIONS: dict[str, frozenset[Permission]] = {
    "read": frozenset({"read"}),
    "decide": frozenset({"decide"}),
    "manage": frozenset({"read", "manage"}),
    "admin": frozenset(get_args(Permission)),
}
_ANYONE = Caller(None, _PERMISSIONS["admin"] - {"keys"})


class Access:
    def __init__(self, settings: Settings, made: ApiKeys) -> None:
        keys = settings.keys
        kinds: dict[str, list[str]] = {}
        for kind in keys.__struct_fields__:
            for key in getattr(keys, kind):
                kinds.setdefault(key, []).append(kind)
        # Digests have one length, so comparing them tells nothing of a key's.
        self._keys = [
            (digest(key.encode()), Caller(own[0], frozenset().union(*map(_PERMISSIONS.__getitem__, own))))
            for key, own in kinds.items()
        ]
        self._local_only = not keys and not settings.no_auth
        self._made = made
        self._trusted: dict[bytes, Caller] = {}  # by the digest of the secret
        self._trusted_since = -math.inf

    async def identify(self, scope: Scope, path: str, headers: dict[bytes, bytes]) -> Caller:
        method = scope["method"]
        if method in SAFE_METHODS and (path in OPEN_PATHS or path.startswith(OPEN_FOLDERS)):
            return _ANYONE
        if self._keys:
            return await self._holder_of(headers.get(b"authorization", b""))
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
        return _ANYONE

    async def _holder_of(self, authorization: bytes) -> Caller:
        scheme, _, secret = authorization.partition(b" ")
        if scheme.lower() != b"bearer" or not (secret := secret.strip()):
            raise UnauthorizedError("missing_key", "send a key in the header Authorization: Bearer KEY")
        given = digest(secret)
        for known, caller in self._keys:
            if hmac.compare_digest(known, given):
                return caller
        if (now := time.monotonic()) - self._trusted_since >= TRUST_S:
            self._trusted, self._trusted_since = {}, now
        trusted = self._trusted  # so that a slow answer from Redis goes into this cache, not into a later one
        if given not in trusted:
            if (key := await self._made.find(secret)) is None:
                raise UnauthorizedError("unknown_key", "this key is not one of the service's")
            trusted[given] = _holder(key)
        return trusted[given]


def _holder(key: ApiKey) -> Caller:
    campaigns, accounts = (IdPatterns(patterns) if patterns else None for patterns in (key.campaigns, key.accounts))
    return Caller(key.name, _PERMISSIONS[key.rights], campaigns, accounts)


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
