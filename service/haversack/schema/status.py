"""What operators read: status, history and the model."""

from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, Field

from haversack.schema.decisions import Phase


class Today(BaseModel):
    date: date
    budget: float
    spent: float
    held: float
    remaining: float


class ResourceStatus(BaseModel):
    budget: float
    spent: float
    held: float
    remaining: float = Field(description="Budget less spent and held, and never below 0.")
    overdraft: float = Field(description="Spend beyond the budget.")
    theta: float
    price: float = Field(description="The reward that one more unit is worth.")
    pace: float | None = Field(description="Spend over planned spend so far; null while none was planned.")
    projected: float | None = Field(description="Spend at the end, at the pace so far.")
    today: Today | None = Field(description="With a daily budget.")


class StatusWarning(BaseModel):
    code: Literal["feedback_missing", "holds_throttling", "underspending", "overdrawn"]
    message: str


class FeedbackStatus(BaseModel):
    reports: int = Field(description="Feedback calls that told something new.")
    late: int
    timeouts: int = Field(description="Decisions with a part still unreported at their timeout.")
    mean_lag_s: float | None


class Status(BaseModel):
    id: str
    phase: Phase
    paused: bool
    round: int
    horizon: int | None
    starts_at: datetime | None
    ends_at: datetime | None
    expected_rounds: int = Field(description="The horizon, or in a flight its forecast.")
    progress: float = Field(description="The share of the expected rounds that has passed.")
    exploration_rounds: int
    z: float | None
    plays: int
    pending: int
    observations: int
    reward: float
    resources: dict[str, ResourceStatus]
    skips: dict[str, int] = Field(description="By reason.")
    feedback: FeedbackStatus
    missing_features: dict[str, int] = Field(description="By feature: calls that left it out.")
    unseen_categories: dict[str, int] = Field(description="By feature: calls with a value that it does not list.")
    warnings: list[StatusWarning]


class StatusPage(BaseModel):
    campaigns: list[Status]
    next_cursor: str | None
    unreadable: dict[str, str] = Field(description="Campaigns of this page whose state cannot be read, and why.")


class ResourcePoint(BaseModel):
    spent: float
    held: float
    planned: float
    price: float


class HistoryPoint(BaseModel):
    time: datetime
    round: int
    exploring: bool
    reward: float
    resources: dict[str, ResourcePoint]


class History(BaseModel):
    points: list[HistoryPoint] = Field(description="Oldest first, thinned as the campaign ages; the last is now.")
    plays_by_arm: dict[str, int] = Field(description="The most played arms. Lower bounds past 1,000 different ids.")


class Model(BaseModel):
    gram: list[list[float]] = Field(description="M_t, ridge included.")
    ridge: list[float] = Field(description="The ridge's share of the diagonal of `gram`.")
    reward_weights: list[float] | dict[str, float] = Field(description="By name, with named features.")
    consumption_weights: dict[str, list[float] | dict[str, float]] = Field(description="By resource.")
    columns: list[str] | None = Field(description="With named features: the order of the rows of `gram`.")


class ModelByArm(BaseModel):
    """The model of a campaign that lists its arms. Each field is keyed by arm."""

    columns: list[str]
    gram: dict[str, list[list[float]]]
    ridge: dict[str, list[float]]
    reward_weights: dict[str, dict[str, float]]
    consumption_weights: dict[str, dict[str, dict[str, float]]] = Field(description="By resource, then by arm.")


class Health(BaseModel):
    status: Literal["ok"]
