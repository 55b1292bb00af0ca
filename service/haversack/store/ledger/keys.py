"""Where things are in Redis."""

from functools import lru_cache
from typing import NamedTuple

# No campaign id has an @, so these cannot meet a campaign's keys.
CAMPAIGNS_KEY = "haversack:{@index}:campaigns"  # sorted set of ids, for listing
API_KEYS_KEY = "haversack:{@index}:keys"  # see store/api_keys.py
REVIEWS_KEY = "haversack:{@index}:reviews"  # see archive/upkeep.py
SCHEDULE_KEYS = ("haversack:{@index}:wakes", "haversack:{@index}:leases")  # see lua/schedule.lua


class CampaignKeys(NamedTuple):
    """A campaign's keys, which scripts know by these names in capitals. One hash tag keeps them on one shard."""

    campaign: str  # hash: format, definition, terms, books, outlook, checkpoint
    decisions: str  # hash: id → Record
    due: str  # sorted set of Due: decisions that have yet to time out, by deadline
    remembered: str  # the same, from their deadline until they are forgotten
    events: str  # list: what workers fold, from just before the checkpoint on
    sample: str  # list: recent rounds, for planning
    log: str  # list of Logged
    history: str  # list of PastBooks
    frozen: str  # hash, only during an export: what records and accounts were when it began
    accounts: str  # hash: id → Account
    arms: str  # hash: id → a stored arm, as JSON
    arm_totals: str  # hash: id → ArmTotals
    audience: str  # hash of Users and Sessions; see lua/audience.lua
    lapses: str  # sorted set: the audience's fields, by the earliest time at which each may be forgotten
    traces: str  # list of Trace
    changes: str  # sorted set: the record of changes; see lua/changes.lua
    statements: str  # hash: each payer's spend by day; see lua/statements.lua
    unarchived: str  # sorted set: closed decisions that wait for the archive; see lua/archive_queue.lua


@lru_cache(maxsize=4096)
def keys_of(campaign: str) -> CampaignKeys:
    return CampaignKeys(*(f"haversack:{{{campaign}}}:{name}" for name in CampaignKeys._fields))
