"""What each script is given and what it answers. Scripts know the call as `call`, and its fields by these names."""

from typing import Literal, NamedTuple, NotRequired, TypedDict

from msgspec import Struct

from haversack.budgets.accounts import AccountTerms, Start
from haversack.budgets.amounts import Split
from haversack.budgets.limits import Tally
from haversack.schema.decisions import Reason
from haversack.store.ledger.records import Maybe, Record, Side


class View(TypedDict):
    """What the caller knows. Any call on a campaign may have these."""

    revision: NotRequired[str]  # refuse unless the campaign's settings are still these
    cursor: NotRequired[int]  # the last event that the caller has; the reply carries later ones
    outlook: NotRequired[bytes]  # the policy's side of the status, to keep for readers that load no model
    now: NotRequired[float]  # Unix seconds in place of Redis's clock
    most_unarchived: NotRequired[int]  # given only by a worker that has an archive
    dated: NotRequired["Today"]  # when the script has asked for it; see lua/today.lua


class Today(Struct, gc=False):
    """The caller's idea of the local day."""

    day: int
    start: float
    stop: float
    firsts: tuple[int, ...]  # by period


class Visit(Struct, array_like=True, gc=False):
    """A round's user and session, as fields of the audience, and what the draw took them to be."""

    user: Maybe[str] = False
    changes: Maybe[int] = False  # the user's; False if its counters were not read
    session: Maybe[str] = False
    arm: Maybe[str] = False  # the session's, before this round
    side: Maybe[Side] = False
    sticky: bool = False


class Draw(Struct, array_like=True, gc=False):
    """A round as the worker drew it, or a later slot of one."""

    id: str
    arm: Maybe[str]  # False for a skip
    probability: float
    row: int = 0  # of the call's plays
    offer: Maybe[str] = False  # as in `Record`
    hold: Maybe[Split] = False  # False for the call's
    accounts: Maybe[list[str]] = False
    needs: Maybe[Split] = False  # must fit the campaign's limits; False for the call's
    reason: Maybe[Reason] = False
    phase: Maybe[int] = False  # False for the call's
    later: Maybe[list["Draw"]] = False  # the other slots, if a slate was asked for
    notes: Maybe[list[str]] = False
    side: Maybe[Side] = False
    suggested: Maybe[str] = False
    agrees: bool = False  # with its baseline
    visit: Maybe[Visit] = False
    trace: Maybe[str] = False  # as in `Trace`, if the round is among those kept


class Seen(Struct, gc=False):
    """What the caller's draws took for granted. The script checks it on their first try."""

    fresh_until: float  # after this time, a caller that lacks events must catch up first
    short: list[int]  # the resources for lack of which arms were left out
    total: Maybe[Tally]  # the campaign's, if there are any


class DecideCall(View):
    draws: bytes  # a `Draw` for each round, packed apart, since what has no binary in it packs far more quickly
    plays: bytes  # joined
    play_bytes: int
    hold: Split
    needs: Split
    phase: int
    round: int  # the campaign's, as the caller knew it
    today: Today
    seen: NotRequired[Seen]
    holdout: NotRequired[float]  # where rounds have baselines
    contended: NotRequired[bool]  # later rounds were drawn on what earlier ones left
    throttled: NotRequired[bool]  # holds kept an arm out
    least: NotRequired[list[float]]  # the smallest hold on offer, per resource, unless that is the campaign's
    memories: NotRequired[dict[str, list[float]]]  # the policy's, for each account that is played or checks in
    sample: NotRequired[list[bytes]]


# Another call changed the round's user or session first, so it must be drawn again.
OVERTAKEN = b"overtaken"


class Stopped(NamedTuple):
    """The campaign is not running, its totals would be `out_of_range`, or the round was OVERTAKEN."""

    reason: bytes
    round: int


# Its number; the first record, for a repeat; or None, if it must be drawn again on fresh books.
Decided = int | Record | Stopped | None


class Report(NamedTuple):
    id: bytes
    reward: Maybe[float]
    consumption: Maybe[Split]
    event: Maybe[bytes]
    cancel: bool
    arm: Maybe[bytes] = False  # names a slot of the decision's slate


class Copy(NamedTuple):
    """A decision as the archive gave it."""

    id: bytes
    record: bytes
    revision: str  # the campaign's, when it was fetched
    absent_at: Maybe[int]  # the newest event's number when Redis was found to have nothing of it, not even a stub


class FeedbackCall(View):
    copies: list[Copy]
    reports: list[Report]
    receipt: int  # random. With a report's place added, it tells this call, sent again, from a caller's repeat


Status = Literal[
    b"applied",
    b"duplicate",
    b"late",
    b"unknown",
    b"archived",
    b"skipped",
    b"other_arm",
    b"other_reward",
    b"other_consumption",
    b"other_event",
    b"was_cancelled",
    b"was_reported",
    b"below_zero",
    b"too_many_events",
    b"out_of_range",
]


class Verdict(NamedTuple):
    status: Status
    exceeded_hold: Maybe[Split]
    missing: Maybe[bytes]  # the id of the decision that is unknown or archived


class ObserveCall(View):
    id: str
    rows: bytes
    count: int
    digest: bytes
    receipt: int


class ChargeCall(View):
    id: str
    accounts: list[str]
    amounts: Split
    is_credit: bool
    dry_run: bool
    digest: bytes
    receipt: int
    remember_s: float
    entries: "list[ChangeEntry]"


class Charged(NamedTuple):
    status: Literal[b"applied", b"duplicate", b"conflict", b"unknown", b"no_budget", b"out_of_range"]
    account: Maybe[bytes]  # the one that is unknown
    foreseen: Maybe[list[bytes]]  # in a dry run: the accounts as they would be


class ClaimCall(View):
    worker: str


class Claimed(NamedTuple):
    ids: list[bytes]
    versions: list[bytes]  # as Redis writes them
    records: list[bytes]


class ConfirmCall(View):
    ids: list[bytes]
    versions: list[bytes]
    since: float


class StatementCall(View):
    payer: str
    seal: Maybe[int]


class Checkpoint(NamedTuple):
    """Goes with a learner's state, which is an argument of its own."""

    through: int  # the number of its last event
    time: float  # that event's: a failover may have put other events in the place of those that the learner folded


class CheckpointCall(View):
    checkpoint: Checkpoint


class ChangeEntry(NamedTuple):
    """For the record of changes."""

    feed: Literal["payers", "arms"]
    account: str  # empty if it has none
    json: bytes


class ArmEdit(NamedTuple):
    id: str
    before: Maybe[bytes]  # what the caller read; False to store it whatever is there
    after: Maybe[bytes]  # False to delete it
    weight: int = 0  # as in `ArmTotals`
    paused: bool = False
    entry: Maybe[ChangeEntry] = False


class ArmsCall(View):
    edits: list[ArmEdit]


class LiftCall(View):
    entry: Maybe[ChangeEntry]


class ChangeCall(View):
    definition: bytes
    terms: bytes
    new_start: Maybe[Start]  # when the plan of even spend changes
    least_hold: Maybe[list[float]]
    checkpoint: Maybe[Checkpoint]  # when the model changes too
    arms: list[ArmEdit]  # stored or deleted in the same step
    entry: Maybe[ChangeEntry]


class PlanCall(View):
    number: int
    plan: Maybe[bytes]


class ReadCall(View):
    whole: NotRequired[bool]  # with the definition and the outlook


class LogCall(View):
    start: int  # the first entry ever is 0
    count: int
    bytes: int


class ExpireCall(View):
    latest: NotRequired[float]  # past this time, Redis's clock is in doubt


class Expired(NamedTuple):
    wake: Maybe[float]  # when to come again; False if nothing is remembered
    timeout: float
    visited: int  # decisions timed out or forgotten


class Edit(NamedTuple):
    id: str
    before: Maybe[AccountTerms]  # what the caller read; False to create it
    after: Maybe[AccountTerms]  # False to delete it
    new_start: Maybe[Start] = False  # with a change
    entry: Maybe[ChangeEntry] = False


class AccountsCall(View):
    edits: list[Edit]


class Edited(NamedTuple):
    status: Literal[b"done", b"same", b"differs", b"unknown", b"full", b"heavy"]
    id: Maybe[bytes]  # of the account or arm at fault


class FreezeCall(View):
    token: str
    ttl: int
