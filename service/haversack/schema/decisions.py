"""Decide, feedback and observations. These are msgspec structs, which parse several times faster than pydantic's."""

import struct
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Annotated, Any, Generic, Literal, TypeVar

from msgspec import UNSET, Meta, Struct, UnsetType

from haversack.schema import limits

Id = Annotated[str, Meta(min_length=1, max_length=limits.MAX_NAME)] | Annotated[int, Meta(ge=-(2**63))]
Number = Annotated[float, Meta(ge=-limits.MAX_MAGNITUDE, le=limits.MAX_MAGNITUDE)]

# The engine checks the values of these two, because msgspec's errors do not name a mapping's key.
Amounts = dict[str, Annotated[Any, Meta(extra_json_schema={"type": "number", "minimum": 0, "maximum": 1e15})]]
Values = dict[str, Annotated[Any, Meta(extra_json_schema={"type": ["number", "string", "boolean", "null"]})]]

Phase = Literal["exploration", "primal_dual", "finished"]
Reason = Literal["not_worth_the_price", "budget_held", "budget_exhausted", "horizon_reached", "paused", "not_started"]

Item = TypeVar("Item")


class Request(Struct, forbid_unknown_fields=True, gc=False):
    """Requests hold no cycles, so the garbage collector need not track them."""


class Arm(Request):
    id: Id
    features: Sequence[Number] | Values | None = None
    max_consumption: Amounts | None = None

    def as_sent(self) -> "Arm":
        """With its vector as numbers again; see `_compact`."""
        if not isinstance(self.features, bytes):
            return self
        return Arm(self.id, memoryview(self.features).cast("d").tolist(), self.max_consumption)


class DecideRequest(Request):
    campaign: Id
    arms: Annotated[list[Arm], Meta(min_length=1, max_length=limits.MAX_ARMS)] | None = None
    context: Values | None = None
    decision_id: Id | None = None
    count: Annotated[int, Meta(ge=1, le=limits.MAX_SLATE)] | None = None
    explain: bool = False

    def __post_init__(self) -> None:
        _compact(self.arms or ())


class FeedbackRequest(Request):
    campaign: Id
    decision_id: Id
    reward: Number | UnsetType = UNSET  # never null, which is what JavaScript makes of NaN
    consumption: Amounts | None = None


class Batch(Request, Generic[Item]):
    requests: Annotated[list[Item], Meta(max_length=limits.MAX_BATCH)]


class ObservedArm(Request):
    id: Id | None = None
    features: Sequence[Number] | Values | None = None
    max_consumption: Amounts | None = None


class Observation(Request):
    arm: ObservedArm
    reward: Number
    consumption: Amounts
    context: Values | None = None

    def __post_init__(self) -> None:
        _compact([self.arm])


def _compact(arms: Iterable[Arm | ObservedArm]) -> None:
    """Pack vectors as float64 as each request is parsed: a whole batch of Python floats outgrows the CPU's cache."""
    for arm in arms:
        if type(vector := arm.features) is list:
            arm.features = _packer(len(vector))(*vector)


@lru_cache(maxsize=64)
def _packer(length: int) -> Callable[..., bytes]:
    return struct.Struct(f"{length}d").pack  # three times as fast as numpy at reading a list


class ObservationsRequest(Request):
    observations: Annotated[list[Observation], Meta(min_length=1, max_length=10 * limits.MAX_BATCH)]
    batch_id: Annotated[Id | None, Meta(description="With it, the same call sent twice counts once.")] = None


class ArmExplanation(Struct):
    id: str
    reward: float
    consumption: dict[str, float]
    bonus: float
    score: float
    out: Literal["budget_held", "budget_exhausted", "not_worth_the_price"] | None


class Slot(Struct):
    decision_id: str
    arm: str
    probability: float


class Decision(Struct, gc=False):
    decision_id: str
    arm: str | None
    probability: float
    reason: Reason | None
    phase: Phase
    round: int
    slots: list[Slot] | UnsetType = UNSET
    explain: list[ArmExplanation] | UnsetType = UNSET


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
    arms: list[Arm] | None
    reward: float
    consumption: dict[str, float]
    status: Literal["reported", "timed_out", "late", "skipped"]


class LogPage(Struct):
    campaign: Annotated[dict[str, Any], Meta(description="The campaign's settings, so that a saved page stands alone.")]
    entries: list[LogEntry]
    missed: Annotated[int, Meta(description="Entries that were dropped between the cursor and this page.")]
    next_cursor: Annotated[str | None, Meta(description="null when this page reaches the end of the log.")]
    resume_cursor: Annotated[str, Meta(description="Where to go on from, now or later.")]
