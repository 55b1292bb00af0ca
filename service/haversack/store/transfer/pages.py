"""A campaign outside Redis is a sequence of pages, of which the first is the whole of its own hash."""

from typing import NamedTuple

HASHES = ("campaign", "decisions", "accounts", "arms", "arm_totals", "audience", "statements")
SORTED_SETS = ("due", "remembered")
LISTS = ("events", "sample", "log", "history", "traces")
COMMANDS = dict.fromkeys(HASHES, "HSET") | dict.fromkeys(SORTED_SETS, "ZADD") | dict.fromkeys(LISTS, "RPUSH")
COMMANDS["changes"] = COMMANDS["lapses"] = "ZADD"
ARCHIVED = "archived"  # not a key of Redis: rows of the archive, each an id and a record


class Page(NamedTuple):
    """Some of one key, exactly as stored. A hash's fields and values alternate."""

    key: str
    values: list[bytes]

    @classmethod
    def of_fields(cls, key: str, fields: dict[bytes, bytes]) -> "Page":
        return cls(key, [part for field in fields.items() for part in field])

    def fields(self) -> dict[bytes, bytes]:
        return dict(zip(self.values[::2], self.values[1::2], strict=True))
