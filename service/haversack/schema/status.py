"""What operators read: status, history and the model."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from haversack.schema.decisions import Phase
from haversack.schema.resources import ResourceStatus


class StatusWarning(BaseModel):
    code: Literal[
        "feedback_missing",
        "holds_throttling",
        "underspending",
        "overdrawn",
        "running_out",
        "minimum_at_risk",
        "minimum_missed",
        "accounts_at_risk",
        "behind_baseline",
        "nothing_fits",
        "arms_indistinguishable",
        "arm_cancelled",
        "arm_changed",
        "rewards_constant",
        "rewards_negative",
        "wild_values",
    ]
    message: str


class FeedbackStatus(BaseModel):
    reports: int = Field(description="Feedback calls that told something new.")
    late: int
    timeouts: int = Field(description="Decisions with a part still unreported at their timeout.")
    events: int
    cancelled: int
    mean_lag_s: float | None


class ArchiveStatus(BaseModel):
    since: datetime = Field(description="The oldest moment that it covers.")
    lag_s: float = Field(description="How long the oldest closed decision that it lacks has waited.")


class Status(BaseModel):
    id: str
    phase: Phase = Field(description="`finished` once it has ended, or no arm fits a total budget.")
    paused: bool
    round: int
    horizon: int | None
    starts_at: datetime | None
    ends_at: datetime | None
    expected_rounds: int | None = Field(description="The horizon, or in a flight its forecast; null with no end.")
    progress: float | None = Field(description="The share of the expected rounds that has passed.")
    exploration_rounds: int = Field(description="The paper's T0.")
    z: float | None = Field(description="The paper's Z; null until it is known.")
    plays: int
    pending: int
    observations: int
    reward: float = Field(description="The sum so far, with `default_reward` for timeouts.")
    resources: dict[str, ResourceStatus]
    skips: dict[str, int] = Field(description="By reason.")
    feedback: FeedbackStatus
    missing_features: dict[str, int] = Field(description="By feature: calls that left it out.")
    unseen_categories: dict[str, int] = Field(description="By feature: calls with a value that it does not list.")
    accounts: int
    accounts_at_risk: int = Field(description="Accounts with a warning. With many, the count may be minutes old.")
    account_warnings: dict[str, int] = Field(description="By a warning's code: the accounts that have it.")
    accounts_counted: bool = Field(description="False while those two cover only some of very many accounts.")
    unknown_accounts: int = Field(description="Calls that named an account which does not exist.")
    arms: int = Field(description="How many are stored.")
    unknown_arms: int = Field(description="Calls that named an arm which is neither stored nor listed.")
    archive: ArchiveStatus | None = Field(description="null if the service has none, or `archive_days` is 0.")
    warnings: list[StatusWarning]


class StatusPage(BaseModel):
    campaigns: list[Status]
    next_cursor: str | None
    unreadable: dict[str, str] = Field(description="Campaigns of this page whose state cannot be read, and why.")


class ResourcePoint(BaseModel):
    spent: float
    held: float
    planned: float | None
    price: float


class HistoryPoint(BaseModel):
    time: datetime
    round: int
    exploring: bool
    reward: float
    resources: dict[str, ResourcePoint]


class ArmPoint(BaseModel):
    """What an arm did in one stretch of time."""

    plays: int
    reward: float | None = Field(description="The mean of those that became known.")
    consumption: dict[str, float | None]


class ArmHistory(BaseModel):
    id: str
    points: list[ArmPoint] = Field(description="One for each of `arm_times`.")
    changes: list[datetime] = Field(description="When its results were seen to change sharply.")


class ArmStretch(BaseModel):
    time: datetime = Field(description="Its start.")
    plays: int = Field(description="Of all arms.")


class History(BaseModel):
    points: list[HistoryPoint] = Field(description="Up to 240 since the start, oldest first. The last is now.")
    plays_by_arm: dict[str, int] = Field(description="The 100 most played. Lower bounds past 1,000 different ids.")
    arm_times: list[ArmStretch]
    arms: list[ArmHistory] = Field(description="Up to 12 of the most played.")


SlotWeights = Annotated[list[float], Field(description="How much each slot of a slate earns, beside the first's 1.")]


class Model(BaseModel):
    """The linear part of the model, in your units. A missing number reads as 0, and one more column counts those."""

    gram: list[list[float]] = Field(description="M_t, ridge included.")
    ridge: list[float] = Field(description="The ridge's share of the diagonal of `gram`.")
    reward_weights: list[float] | dict[str, float] = Field(description="By name, with named features.")
    consumption_weights: dict[str, list[float] | dict[str, float]] = Field(description="By resource.")
    columns: list[str] | None = Field(description="With named features: the order of the rows of `gram`.")
    slot_weights: SlotWeights


class ModelByArm(BaseModel):
    """The model of a campaign that lists its arms. Each field is keyed by arm."""

    columns: list[str]
    gram: dict[str, list[list[float]]]
    ridge: dict[str, list[float]]
    reward_weights: dict[str, dict[str, float]]
    consumption_weights: dict[str, dict[str, dict[str, float]]] = Field(description="By resource, then by arm.")
    slot_weights: SlotWeights


class Health(BaseModel):
    status: Literal["ok"]
