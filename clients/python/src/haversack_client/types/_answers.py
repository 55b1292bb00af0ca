"""What callers get. Times are ISO 8601 text."""

from typing import Literal, NotRequired, TypeAlias, TypedDict

from haversack_client.types._requests import Arm, Hashed, PolicySettings

Phase: TypeAlias = Literal["exploration", "primal_dual", "finished"]
Reason: TypeAlias = Literal[
    "not_worth_the_price", "budget_held", "budget_exhausted", "horizon_reached", "paused", "not_started"
]


class CampaignResource(TypedDict):
    budget: float
    max_consumption: float
    daily_budget: float | None


class CampaignFeatures(TypedDict):
    context: dict[str, Literal["number"] | list[str] | Hashed]
    arm: dict[str, Literal["number"] | list[str] | Hashed]


class Campaign(TypedDict):
    id: str
    resources: dict[str, CampaignResource]
    dimension: int | None
    features: CampaignFeatures | None
    arms: list[str] | None
    horizon: int | None
    starts_at: str | None
    ends_at: str | None
    timezone: str
    policy: PolicySettings
    allow_skip: bool
    paused: bool
    feedback_timeout_s: float
    on_timeout: Literal["charge", "release"]
    default_reward: float
    retention_s: float
    log_size: int
    seed: int | None
    created_at: str
    warnings: list[str]


class Slot(TypedDict):
    decision_id: str
    arm: str
    probability: float


class ArmExplanation(TypedDict):
    id: str
    reward: float
    consumption: dict[str, float]
    bonus: float
    score: float
    out: Literal["budget_held", "budget_exhausted", "not_worth_the_price"] | None


class Decision(TypedDict):
    """The service's answer. With no `arm` it is a skip, which has a `reason` and takes no feedback."""

    decision_id: str
    arm: str | None
    probability: float
    reason: Reason | None
    phase: Phase
    round: int
    slots: NotRequired[list[Slot]]
    explain: NotRequired[list[ArmExplanation]]
    fallback: Literal[False]


class Fallback(Slot):
    """The caller's own arm, because the service was away. No budget is held for it, and its spend is not booked."""

    reason: Literal["service_away"]
    phase: None
    round: None
    slots: NotRequired[list[Slot]]
    fallback: Literal[True]
    holds_budget: Literal[False]
    cause: str


class Receipt(TypedDict):
    status: Literal["applied", "duplicate", "late", "ignored"]
    warning: NotRequired[str]


class ObservationsReceipt(TypedDict):
    status: Literal["applied", "duplicate"]
    observations: int


class LogEntry(TypedDict):
    decision_id: str
    round: int
    time: str
    arm: str | None
    probability: float
    reason: Reason | None
    phase: Phase
    slot: int
    count: int
    context: dict[str, float | str | bool | None] | None
    arms: list[Arm] | None
    reward: float
    consumption: dict[str, float]
    status: Literal["reported", "timed_out", "late", "skipped"]


class LogPage(TypedDict):
    campaign: Campaign
    entries: list[LogEntry]
    missed: int
    next_cursor: str | None
    resume_cursor: str


class Today(TypedDict):
    date: str
    budget: float
    spent: float
    held: float
    remaining: float


class ResourceStatus(TypedDict):
    budget: float
    spent: float
    held: float
    remaining: float
    overdraft: float
    theta: float
    price: float
    pace: float | None
    projected: float | None
    today: Today | None


class StatusWarning(TypedDict):
    code: Literal["feedback_missing", "holds_throttling", "underspending", "overdrawn"]
    message: str


class FeedbackStatus(TypedDict):
    reports: int
    late: int
    timeouts: int
    mean_lag_s: float | None


class Status(TypedDict):
    id: str
    phase: Phase
    paused: bool
    round: int
    horizon: int | None
    starts_at: str | None
    ends_at: str | None
    expected_rounds: int
    progress: float
    exploration_rounds: int
    z: float | None
    plays: int
    pending: int
    observations: int
    reward: float
    resources: dict[str, ResourceStatus]
    skips: dict[str, int]
    feedback: FeedbackStatus
    missing_features: dict[str, int]
    unseen_categories: dict[str, int]
    warnings: list[StatusWarning]


class ResourcePoint(TypedDict):
    spent: float
    held: float
    planned: float
    price: float


class HistoryPoint(TypedDict):
    time: str
    round: int
    exploring: bool
    reward: float
    resources: dict[str, ResourcePoint]


class History(TypedDict):
    points: list[HistoryPoint]
    plays_by_arm: dict[str, int]


class Model(TypedDict):
    gram: list[list[float]]
    ridge: list[float]
    reward_weights: list[float] | dict[str, float]
    consumption_weights: dict[str, list[float] | dict[str, float]]
    columns: list[str] | None


class ModelByArm(TypedDict):
    columns: list[str]
    gram: dict[str, list[list[float]]]
    ridge: dict[str, list[float]]
    reward_weights: dict[str, dict[str, float]]
    consumption_weights: dict[str, dict[str, dict[str, float]]]


class Health(TypedDict):
    status: Literal["ok"]
