"""Decide, feedback and observations. These are msgspec structs, which parse several times faster than pydantic's."""

from array import array
from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache
from itertools import repeat
from operator import attrgetter
from typing import Annotated, Any, Generic, Literal, TypeVar

from msgspec import UNSET, Meta, Struct, UnsetType

from haversack.features.compact import Compact, compact
from haversack.schema import limits

Id = Annotated[str, Meta(min_length=1, max_length=limits.MAX_NAME)] | Annotated[int, Meta(ge=-(2**63))]
Number = Annotated[float, Meta(ge=-limits.MAX_MAGNITUDE, le=limits.MAX_MAGNITUDE)]

# The engine checks the values of these, because msgspec's errors do not name a mapping's key.
Amounts = dict[str, Annotated[Any, Meta(extra_json_schema={"type": "number", "minimum": 0, "maximum": 1e15})]]
Changes = dict[str, Annotated[Any, Meta(extra_json_schema={"type": "number", "minimum": -1e15, "maximum": 1e15})]]
# It checks a vector's bounds too, which is quicker for a whole batch at once.
_BOUNDS = {"minimum": -limits.MAX_MAGNITUDE, "maximum": limits.MAX_MAGNITUDE}
Vector = tuple[Annotated[float, Meta(extra_json_schema=_BOUNDS)], ...]
_SCALAR = ["number", "string", "boolean"]
_VALUE = {"anyOf": [{"type": [*_SCALAR, "null"]}, {"type": "array", "items": {"type": _SCALAR}}]}
Values = dict[str, Annotated[Any, Meta(extra_json_schema=_VALUE)]]
Value = Annotated[
    float,
    Meta(
        ge=1 / limits.MAX_AMOUNT,
        le=limits.MAX_AMOUNT,
        description="What the arm earns when it succeeds, such as a bid. Its reward is learnt as a multiple of this.",
    ),
]
AccountIds = Annotated[tuple[Id, ...], Meta(max_length=limits.MAX_ACCOUNTS_PER_PLAY)]
Group = Annotated[Id, Meta(description="A slate has at most one arm of a group.")]
_SOME = {"type": "array", "items": {"type": _SCALAR}}
_BOUNDED = {"type": "object", "properties": {"not": _SOME, "min": {"type": "number"}, "max": {"type": "number"}}}
Targeting = Annotated[
    dict[str, Annotated[Any, Meta(extra_json_schema={"anyOf": [_SOME, _BOUNDED]})]],
    Meta(description="By feature of the context: any of a list, `not` any of a list, or `min` and `max`, inclusive."),
]
Baseline = Annotated[
    Id | Annotated[tuple[Id, ...], Meta(max_length=limits.MAX_SLATE)] | None,
    Meta(description="What the caller's own rule would play: an arm, its whole slate, or null for nothing."),
]

Phase = Literal["exploration", "primal_dual", "finished"]
Reason = Literal[
    "not_worth_the_price",
    "budget_held",
    "budget_exhausted",
    "horizon_reached",
    "paused",
    "not_started",
    "no_eligible_arm",
    "baseline_skipped",
]
Out = Literal[
    "budget_held",
    "budget_exhausted",
    "not_worth_the_price",
    "removed",
    "unknown_account",
    "account_paused",
    "account_not_started",
    "account_ended",
    "frequency_capped",
    "outside_hours",
    "not_targeted",
    "arm_paused",
    "unknown_arm",
]

Item = TypeVar("Item")

_extras_of = attrgetter("accounts", "value", "group")


class Request(Struct, forbid_unknown_fields=True, gc=False):
    """Requests hold no cycles, so the garbage collector need not track them."""


class Arm(Request):
    """Where an arm with this id is stored, the fields given here, and the features by name, override its own."""

    id: Id
    features: Vector | str | Values | None = None
    max_consumption: Amounts | None = None
    accounts: AccountIds | UnsetType = UNSET
    value: Value | UnsetType = UNSET
    group: Group | UnsetType = UNSET
    targeting: Targeting | UnsetType = UNSET
    paused: bool | UnsetType = UNSET


class Lineup(Struct, gc=False):
    """Arms that are spelled out, by column."""

    ids: list[Any]
    features: Compact
    caps: Compact | None = None  # None when no arm has any
    accounts: list[AccountIds | UnsetType] | None = None
    values: list[float | UnsetType] | None = None
    groups: list[Any] | None = None

    @classmethod
    def of(cls, arms: list[Arm]) -> "Lineup":
        """Without their targeting and pauses."""
        lineup = cls(_shared(*[arm.id for arm in arms]), compact([arm.features for arm in arms]))
        for arm in arms:
            if arm.max_consumption is not None or not arm.accounts is arm.value is arm.group is UNSET:
                lineup.caps = compact([arm.max_consumption for arm in arms])
                lineup.accounts, lineup.values, lineup.groups = (
                    None if column.count(UNSET) == len(arms) else list(column)
                    for column in zip(*map(_extras_of, arms), strict=True)
                )
                break
        return lineup

    def __len__(self) -> int:
        return len(self.ids)

    def arm(self, place: int) -> Arm:
        """As it was sent."""
        caps: Any = self.caps and self.caps[place]
        extras: Any = (column[place] if column else UNSET for column in (self.accounts, self.values, self.groups))
        return Arm(self.ids[place], self.features[place], caps, *extras)

    def arms(self) -> Iterator[Arm]:
        extras: Any = (column or repeat(UNSET) for column in (self.accounts, self.values, self.groups))
        return map(Arm, self.ids, self.features, self.caps or repeat(None), *extras)


@lru_cache(maxsize=4)
def _shared(*ids: str | int) -> list[Any]:
    """Many callers offer the same arms each time, and then one list serves all. Nobody may change it."""
    return list(ids)


class DecideRequest(Request):
    campaign: Id
    arms: Annotated[
        Annotated[list[Arm | Id], Meta(max_length=limits.MAX_ARMS)] | None,
        Meta(description="A stored or listed arm may be just its id. Left out, all of those are offered."),
    ] = None
    context: Values | None = None
    decision_id: Id | None = None
    count: Annotated[int, Meta(ge=1, le=limits.MAX_SLATE, description="Asks for a ranked slate.")] | None = None
    explain: Annotated[bool, Meta(description="Adds each arm's estimates, and the rule that kept it out.")] = False
    accounts: Annotated[AccountIds, Meta(description="Charged whichever arm is played.")] = ()
    baseline: Baseline | UnsetType = UNSET
    user: Annotated[Id | None, Meta(description="Who will see it, for frequency caps. Stored only as a hash.")] = None
    session: Annotated[Id | None, Meta(description="Its later calls get the same arm. Stored only as a hash.")] = None

    def __post_init__(self) -> None:
        """Arms that are all spelled out become a `Lineup`, in their place: a struct has only the contract's fields."""
        arms: Any = self.arms
        if arms and type(arms[0]) is Arm:
            for arm in arms:
                if type(arm) is not Arm or not arm.targeting is arm.paused is UNSET:
                    return
            self.arms = Lineup.of(arms)  # type: ignore[assignment]

    @property
    def given_arms(self) -> Lineup | list[Arm | str | int] | None:
        return self.arms


class FeedbackRequest(Request):
    campaign: Id
    decision_id: Id
    reward: Number | UnsetType = UNSET  # never null, which is what JavaScript makes of NaN
    consumption: Annotated[Changes | None, Meta(description="Below 0 only in an event.")] = None
    event: Annotated[Id | None, Meta(description="With it, reward and consumption are added to the decision's.")] = None
    cancel: Annotated[bool, Meta(description="The decision was never acted on.")] = False
    arm: Annotated[Id | None, Meta(description="With a slate's own `decision_id`: the slot that played this.")] = None


class Batch(Request, Generic[Item]):
    requests: Annotated[list[Item], Meta(max_length=limits.MAX_BATCH)]


class ObservedArm(Request):
    """What it leaves out is taken from the stored arm with this id, if there is one."""

    id: Id | None = None
    features: Vector | str | Values | None = None
    max_consumption: Amounts | None = None
    value: Value | UnsetType = UNSET


class Observation(Request):
    arm: ObservedArm
    reward: Number
    consumption: Amounts
    context: Values | None = None

    def __post_init__(self) -> None:
        if type(vector := self.arm.features) is tuple:  # a large call's numbers would take four times the memory
            self.arm.features = array("d", vector)  # type: ignore[assignment]


class ObservationsRequest(Request):
    observations: Annotated[list[Observation], Meta(min_length=1, max_length=10 * limits.MAX_BATCH)]
    batch_id: Annotated[Id | None, Meta(description="With it, the same call sent twice counts once.")] = None


class ArmExplanation(Struct):
    """An arm that is paused, untargeted or unknown is not scored, and has zeros."""

    id: str
    reward: float
    consumption: dict[str, float]
    bonus: float
    score: float
    out: Annotated[Out | None, Meta(description="The rule that kept it out, if one did.")]
    account: Annotated[str, Meta(description="The account that kept it out, if one did.")] | UnsetType = UNSET


class Slot(Struct):
    decision_id: str
    arm: str
    probability: float


class Decision(Struct, gc=False):
    """In a slate, `decision_id`, `arm` and `probability` describe the first slot."""

    decision_id: str
    arm: str | None
    probability: float
    reason: Reason | None
    phase: Phase
    round: int
    slots: list[Slot] | UnsetType = UNSET
    explain: list[ArmExplanation] | UnsetType = UNSET
    holdout: Annotated[bool, Meta(description="Present, and true, when the baseline was played.")] | UnsetType = UNSET
    suggested: Annotated[str | None, Meta(description="With `holdout`: the policy's own choice.")] | UnsetType = UNSET
    sticky: Annotated[bool, Meta(description="Present, and true, when a session kept its arm.")] | UnsetType = UNSET


class Receipt(Struct, gc=False):
    status: Literal["applied", "duplicate", "late"]
    warning: str | UnsetType = UNSET


class ObservationsReceipt(Struct):
    status: Literal["applied", "duplicate"]
    observations: int


class ErrorDetail(Struct):
    code: str
    message: str


class Error(Struct):
    error: ErrorDetail


class LogEntry(Struct):
    decision_id: str
    round: int
    time: datetime
    arm: str | None
    probability: float
    reason: Reason | None
    phase: Phase
    slot: int
    count: int
    context: Values | None
    arms: Annotated[list[Arm] | None, Meta(description="All that were offered, or with no `epsilon` the one played.")]
    reward: float | None
    consumption: dict[str, float]
    status: Literal["reported", "timed_out", "late", "skipped", "cancelled"]
    accounts: Annotated[list[str], Meta(description="Those that the play was charged to.")]
    events: Annotated[int, Meta(description="How many are counted in `reward` and `consumption`.")]
    holdout: bool


class LogPage(Struct):
    campaign: Annotated[dict[str, Any], Meta(description="The campaign's settings, so that a saved page stands alone.")]
    entries: list[LogEntry]
    missed: Annotated[int, Meta(description="Entries that were dropped between the cursor and this page.")]
    next_cursor: Annotated[str | None, Meta(description="null when this page reaches the end of the log.")]
    resume_cursor: Annotated[str, Meta(description="Where to go on from, now or later.")]
