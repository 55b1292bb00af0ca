"""How a service is set up."""

import os
from typing import Self

import click
import msgspec

from haversack.errors import SetupError

CACHE_MIB = 384
ARCHIVE_GIB = 20.0
GIB_RANGE = click.FloatRange(0, min_open=True)


class Keys(msgspec.Struct, frozen=True):
    admin: tuple[str, ...] = ()
    decide: tuple[str, ...] = ()
    read: tuple[str, ...] = ()

    @classmethod
    def from_environment(cls) -> Self:
        lists = (os.environ.get(f"HAVERSACK_{kind.upper()}_KEYS", "") for kind in cls.__struct_fields__)
        return cls(*(tuple(key.strip() for key in keys.split(",") if key.strip()) for keys in lists))

    def __bool__(self) -> bool:
        return bool(self.admin or self.decide or self.read)

    def __repr__(self) -> str:
        return "Keys(…)"


class Settings(msgspec.Struct, frozen=True):
    redis_url: str
    wait_replicas: int = 0
    keys: Keys = Keys()
    no_auth: bool = False  # the operator chose to serve other machines without keys
    log_json: bool = False
    cache_mib: int = CACHE_MIB
    allow_lost_writes: bool = False
    archive_url: str | None = None
    archive_gib: float = ARCHIVE_GIB

    @classmethod
    def from_environment(cls) -> Self:
        if not (url := os.environ.get("HAVERSACK_REDIS_URL")):
            raise SetupError("set HAVERSACK_REDIS_URL: only `haversack serve` runs the embedded server")
        replicas = click.IntRange(0)(os.environ.get("HAVERSACK_WAIT_REPLICAS") or 0)
        no_auth, log_json, allow_lost_writes = (
            click.BOOL(os.environ.get(f"HAVERSACK_{name}") or False)
            for name in ("NO_AUTH", "LOG_JSON", "ALLOW_LOST_WRITES")
        )
        cache_mib = click.IntRange(1)(os.environ.get("HAVERSACK_CACHE_MIB") or CACHE_MIB)
        archive = (
            os.environ.get("HAVERSACK_ARCHIVE_URL"),
            GIB_RANGE(os.environ.get("HAVERSACK_ARCHIVE_GIB") or ARCHIVE_GIB),
        )
        return cls(url, replicas, Keys.from_environment(), no_auth, log_json, cache_mib, allow_lost_writes, *archive)

    def __repr__(self) -> str:
        """The URLs may hold passwords."""
        return "Settings(…)"
