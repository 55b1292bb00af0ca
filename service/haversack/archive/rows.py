"""From a decision's record to its rows. Only `record` is read back; the other columns find it, or serve users."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec

from haversack.archive.connection import Columns
from haversack.budgets.amounts import Amounts, as_decimal
from haversack.store.ledger.outcome import consumption_of, reward_of, status_of
from haversack.store.ledger.records import Definition, Record

DAY_US = 86_400_000_000

# These tell one decision from all others, and give the log its order.
POSITION: Columns = {"time_us": "integer", "round": "integer", "slot": "integer"}
DECISION_COLUMNS: Columns = {
    "campaign": "text",
    "instance": "integer",
    **POSITION,
    "decision_id": "text",
    "arm": "text",
    "probability": "real",
    "status": "text",
    "reward": "real",
    "consumption": "text",
    "version": "integer",
    "record": "bytes",
}
PAYER_COLUMNS: Columns = {"instance": "integer", "account": "text", **POSITION}


class Owner(NamedTuple):
    """The campaign that rows belong to."""

    campaign: str
    instance: int  # tells it from an earlier campaign with the same id
    kept_days: float
    resources: tuple[str, ...] = ()

    @classmethod
    def of(cls, definition: Definition) -> "Owner":
        settings = definition.settings
        # While Redis remembers a decision it takes feedback, which needs its row.
        remembered_days = (settings["feedback_timeout_s"] + settings["retention_s"]) / 86_400
        kept_days = max(settings["archive_days"], remembered_days)
        return cls(settings["id"], int(definition.instance, 16) >> 1, kept_days, tuple(settings["resources"]))


class DayOfRows:
    """What is to be written for one day, which is that of the decisions in UTC."""

    def __init__(self) -> None:
        self.owners: set[Owner] = set()
        self.decisions: list[tuple[Any, ...]] = []
        self.payers: list[tuple[Any, ...]] = []


def rows_by_day(closed: Iterable[tuple[Owner, Iterable[tuple[bytes, bytes]]]]) -> dict[int, DayOfRows]:
    """From each owner's pairs of an id and a packed record."""
    days: dict[int, DayOfRows] = defaultdict(DayOfRows)
    for owner, decisions in closed:
        campaign, instance, _, resources = owner
        day = None
        for id_, packed in decisions:
            record = Record.unpack(packed)
            time_us, round_, slot = round(record.time * 1e6), record.round, record.slot
            if time_us // DAY_US != day:
                rows = days[day := time_us // DAY_US]
                rows.owners.add(owner)
            arm, used = record.arm, consumption_of(record, len(resources))
            rows.decisions.append(
                (
                    *(campaign, instance, time_us, round_, slot, escape(id_), escape(arm) if arm else None),
                    *(record.probability, status_of(record), reward_of(record), _as_json(resources, used)),
                    *(record.version or 0, packed),
                )
            )
            for account in record.accounts or ():
                rows.payers.append((instance, account.decode(), time_us, round_, slot))
    return days


def escape(id_: bytes) -> str:
    """PostgreSQL's text cannot hold the character 0. It becomes 1 and "0", and so 1 itself becomes 1 and "1"."""
    return id_.decode().replace("\1", "\1" + "1").replace("\0", "\1" + "0")


def unescape(text: str) -> bytes:
    return text.replace("\1" + "0", "\0").replace("\1" + "1", "\1").encode()


@lru_cache(maxsize=1024)
def _as_json(resources: tuple[str, ...], used: Amounts) -> str:
    exact = {name: msgspec.Raw(as_decimal(amount)) for name, amount in zip(resources, used, strict=True)}
    return msgspec.json.encode(exact).decode()
