"""What became of a closed decision, with its events counted in."""

import math
from typing import Literal

from haversack.budgets.amounts import Amounts, join
from haversack.store.ledger.records import Record, Source


def status_of(record: Record) -> Literal["reported", "timed_out", "late", "skipped", "cancelled"]:
    if not record.arm:
        return "skipped"
    if record.reward_source == Source.CANCELLED:
        return "cancelled"
    if record.receipt < 0:
        return "late"
    return "timed_out" if Source.ASSUMED in (record.reward_source, record.consumption_source) else "reported"


def reward_of(record: Record) -> float | None:
    """None for a play whose reward was neither reported nor assumed."""
    rewards = [part.reward for part in (record, *(record.amendments or ())) if part.reward is not False]
    return math.fsum(rewards) if rewards or not record.arm or record.reward_source == Source.CANCELLED else None


def consumption_of(record: Record, resources: int) -> Amounts:
    used = join(record.consumption) if record.consumption else (0,) * resources
    for amendment in record.amendments or ():
        if amendment.consumption:
            used = tuple(map(int.__add__, used, join(amendment.consumption)))
    return used
