"""How a service is set up. Workers are other processes, so the settings reach them through the environment."""

import os
from typing import Self

import msgspec

# Not for operators: `serve` writes it for its own workers.
_WORKER_VARIABLE = "_HAVERSACK_WORKER_SETTINGS"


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

    def pass_to_workers(self) -> None:
        os.environ[_WORKER_VARIABLE] = msgspec.json.encode(self).decode()

    @classmethod
    def of_this_worker(cls) -> Self:
        return msgspec.json.decode(os.environ[_WORKER_VARIABLE], type=cls)

    def __repr__(self) -> str:
        """The URL may hold a password."""
        return "Settings(…)"
