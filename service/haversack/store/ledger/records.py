"""What is stored. A change after a release needs a new FORMAT, and a step in store/migrations/.

Scripts use these names too; see `names.py`. In arrays, False stands for "none", since Lua's cannot hold nil.
"""

import struct
from enum import IntEnum
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar, get_args

from msgspec import Struct, field

from haversack.budgets.accounts import Start
from haversack.budgets.amounts import Split
from haversack.budgets.frequency import PlayLimit
from haversack.budgets.limits import Limit, Tally
from haversack.budgets.periods import Period
from haversack.errors import ConflictError
from haversack.schema.decisions import Phase
from haversack.store.ledger.packing import pack_for_lua, unpack_from_lua

FORMAT = 3
# The newest traces are kept, within both bounds.
TRACED_ROUNDS = 1_000
TRACED_BYTES = 2 << 20

T = TypeVar("T")
Maybe: TypeAlias = T | Literal[False]
Counts: TypeAlias = dict[str, int] | tuple[()]  # Lua writes an empty map as a list

PHASES: tuple[Phase, ...] = get_args(Phase)


def refuse_newer_format(campaign: str, stored: bytes | int) -> None:
    if int(stored) > FORMAT:
        raise ConflictError(
            "newer_format",
            f"campaign {campaign!r} is stored in format {int(stored)}; this release reads up to format {FORMAT}. "
            "Upgrade Haversack",
        )


class Definition(Struct):
    """Who a campaign is. JSON, which only Python reads."""

    instance: str  # tells it from an earlier campaign with the same id
    revision: str  # new with every change
    created_at: float
    seed: int
    settings: dict[str, Any]
    origin: str  # digest of the settings at creation, to recognise that call when it is sent again
    model: int = 0  # counts the changes that rewrote the checkpoint
    feature_steps: list[dict[str, Any]] = []  # once features were added: the first declaration, then each addition
    listed: list[str] | None = None  # every arm ever listed, by block; None until the list changes


class CampaignTerms(Struct):
    """The settings that scripts enforce. Times are Unix seconds, infinite where there is none."""

    revision: str
    limits: list[Limit]
    horizon: float
    starts_at: float
    ends_at: float
    paused: bool
    timeout: float
    retention: float
    on_timeout: str | bool  # False for the default, which goes by each decision's `expected`
    expected: list[int] | bool  # the resources whose holds are expectations
    first_days: list[int]  # by period: the first day of the one in which the campaign was created
    default_reward: float | bool  # False when silence teaches nothing
    log_size: int
    timezone: str
    archive_days: int
    play_limits: list[PlayLimit]  # for each arm
    session_timeout: float


class Due(NamedTuple):
    """Decisions that were made in one call, and so time out and are forgotten together."""

    time: float
    event: int  # the number of the event that told of them, by which an export leaves out what came after it began
    ids: list[bytes]

    def member(self, timeout: float) -> bytes:
        """As the sorted sets hold it: the deadline first, in a form whose bytes sort as the numbers do."""
        return struct.pack(">d", self.time + timeout) + pack_for_lua(self)  # type: ignore[no-any-return]


class Size(Struct, array_like=True, gc=False):
    """Of a list that drops its oldest entries."""

    appended: int = 0
    dropped: int = 0
    bytes: int = 0


class Brief(Struct, gc=False, kw_only=True):
    """The part of the books that every request reads. The rest would be twice as many objects to make and free."""

    now: float  # Redis's clock at the last script
    tallies: list[Tally]  # by period
    round: int = 0
    accounts: int = 0
    arms: int = 0  # stored
    arms_changed: int = 0  # the number of the newest event that changed stored arms
    event: int = 0  # the number of the newest event
    stepped_back_at: float = 0.0  # what Redis's clock said when it last went back
    trimmed: int = 0  # the number of the newest event that is gone
    unarchived: int = 0  # closed decisions that wait for the archive


class Books(Brief, gc=False):
    """What scripts count. Each script unpacks and packs all of it, so what is unused takes little room."""

    least_hold: list[float]  # the smallest on offer so far, per resource: with less left, the campaign is finished
    start: Start | int = 0  # as an account's
    period_rounds: list[int] = field(default_factory=lambda: [0] * len(Period))  # the round at which each began
    day: int = 0  # the ordinal of the last decision's local date
    today: tuple[int, float, float, tuple[int, ...]] | bool = False  # the last `Today` that a caller worked out
    open_holds: Counts = ()  # by the day of their statement rows
    sealed_day: int = 0  # the last that a statement has shown as closed
    plays: int = 0
    pending: int = 0
    observations: int = 0
    reward: float = 0.0
    reward_parts: list[float] | bool = False  # whose sum is exact; see `add_exactly` in amounts.lua
    skips: Counts = ()  # by reason
    notes: Counts = ()  # of trouble in requests
    reports: int = 0
    lag: float = 0.0  # seconds from decision to report, summed
    late: int = 0
    timeouts: int = 0
    amendments: int = 0
    cancelled: int = 0
    unanswered: int = 0  # plays since the last report
    unanswered_at: float = 0.0  # when the first of those was made
    throttled_round: int = 0  # the round after the last one in which holds kept an arm out
    accounts_changed: int = 0  # the number of the newest event that changed an account's terms
    arms_weight: int = 0  # the sum of the stored arms' weights
    traces: Size = field(default_factory=Size)
    checkpoint: int = 0  # the number of the newest event in the checkpoint
    checkpoint_bytes: int = 0
    backlog: int = 0  # bytes of events since the checkpoint was written
    plan: int = 0
    log: Size = field(default_factory=Size)
    unlogged_round: int = 0  # the last that was played with the log off
    sample: Size = field(default_factory=Size)
    history_at: float = 0.0
    history_step: float = 0.05
    history_thinned: int = 0  # points that the present pass over the history has kept
    stepped_back_from: float | bool = False  # what the clock said before it went back, until it is there again
    forget_after: float = 0.0  # no decision is forgotten before this time
    forgotten_event: int = 0  # the highest `Due.event` that was forgotten
    unarchived_at: float = 0.0  # since when the oldest has waited
    archiver: str | bool = False  # the worker that is copying some of them
    claimed_at: float = 0.0
    archived: int = 0  # copies made
    archive_since: float = 0.0  # the archive may lack decisions from before this time


class Source(IntEnum):
    """Where a decision's reward, or its consumption, came from."""

    ASSUMED = 1
    REPORTED = 2
    CANCELLED = 3


class Side(IntEnum):
    """Of a round that had a baseline."""

    POLICY = 1
    HOLDOUT = 2


class Amendment(NamedTuple):
    """What the API calls an event."""

    id: bytes
    reward: Maybe[float]
    consumption: Maybe[Split]
    receipt: int


class SlateEntry(NamedTuple):
    id: bytes
    arm: bytes
    probability: float
    accounts: Maybe[list[bytes]] | None = None  # None if it was not kept


class Record(NamedTuple):
    """One decision."""

    arm: Maybe[bytes]
    probability: float
    reason: Maybe[bytes]
    phase: int  # an index into PHASES
    slot: int = 0
    slate: Maybe[list[SlateEntry]] = False  # in its first record
    hold: Maybe[Split] = False
    play: Maybe[bytes] = False  # float64: block, value, slot, caps, features
    offer: Maybe[bytes] = False  # for the log, as JSON: [count, context, arms]
    round: int = 0
    time: float = 0
    day: int = 0
    serial: int = 0
    reward: Maybe[float] = False  # as reported or assumed, without amendments
    consumption: Maybe[Split] = False
    reward_source: Maybe[Source] = False  # False while the part is pending
    consumption_source: Maybe[Source] = False
    receipt: Maybe[int] = False  # of the call that last reported; negative if it was late
    timeout: float = 0
    accounts: Maybe[list[bytes]] = False
    side: Maybe[Side] = False
    suggested: Maybe[bytes] = False
    amendments: Maybe[list[Amendment]] = False
    expected: Maybe[list[int]] = False  # as in `CampaignTerms`, when it was made
    unit: Maybe[int] = False  # if it counts towards the lift: the round in which its side was drawn
    sticky: bool = False
    user: Maybe[bytes] = False  # the field in the audience, if the play went into any frequency counter
    counters: Maybe[list[bytes]] = False  # their names
    statement_day: Maybe[int] = False  # False for a play from before statements, whose row is closed
    version: Maybe[int] = False  # of its newest copy for the archive
    is_archived: bool = False  # the archive has all of it, and this only what answers a repeat

    @classmethod
    def unpack(cls, packed: bytes) -> "Record":
        record = cls(*unpack_from_lua(packed))
        return record._replace(amendments=[Amendment(*a) for a in record.amendments]) if record.amendments else record


class Session(Struct, array_like=True, gc=False):
    time: float  # of its last call
    arm: str | bool  # False until it has played one
    side: int | bool  # a `Side`; False until one of its rounds has been compared with a baseline
    share: float | bool  # held out when that side was drawn
    round: int | bool  # in which it was


class ArmTotals(NamedTuple):
    """What scripts keep beside a stored arm."""

    born: int  # the campaign's plays before it, which tells it from a deleted arm with the same id
    plays: int
    reward: float
    reward_parts: Maybe[list[float]]  # as the campaign's
    weight: int  # about the bytes that it takes in a worker
    paused: bool
    since: int  # the campaign's round when it was stored, or last paused or resumed


class Trace(NamedTuple):
    """One of a sample of recent rounds, with what became of each arm."""

    time: float
    round: int
    arms: bytes  # JSON; see engine/requests/tracing.py


class CallMark(NamedTuple):
    """Stands among the decisions for a batch of observations or a charge, so that it counts once."""

    arm: Literal[False]
    receipt: int
    digest: bytes


class Logged(NamedTuple):
    id: bytes
    record: bytes


class PastBooks(NamedTuple):
    """A point of the history."""

    time: float
    round: int
    reward: float
    spent: Split
    held: Split
    outlook: bytes
