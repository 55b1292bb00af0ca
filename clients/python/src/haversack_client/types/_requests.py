"""What callers send."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, Literal, Protocol, Required, TypeAlias, TypedDict
from uuid import UUID


class Array(Protocol):
    """An array or scalar of numpy, or of any library like it."""

    def tolist(self) -> Any: ...


Id: TypeAlias = str | int | UUID | Array
Number: TypeAlias = float | Decimal | Array
Amounts: TypeAlias = Mapping[str, Number]
Values: TypeAlias = Mapping[str, Number | str | bool | None]
Vector: TypeAlias = Sequence[Number] | Array
Time: TypeAlias = datetime | str


class Resource(TypedDict, total=False):
    budget: Required[Number]
    max_consumption: Required[Number]
    daily_budget: Number | None


class PolicySettings(TypedDict, total=False):
    name: Literal["adaptive", "paper"]
    exploration_rounds: int | None
    z: Number | None
    delta: Number
    max_reward: Number
    epsilon: Number


class Hashed(TypedDict):
    hash: int


Feature: TypeAlias = Literal["number"] | Sequence[str | int | bool] | Hashed


class Features(TypedDict, total=False):
    context: Mapping[str, Feature]
    arm: Mapping[str, Feature]


class CampaignSettings(TypedDict, total=False):
    id: Required[str]
    resources: Required[Mapping[str, Resource]]
    dimension: int | None
    features: Features | None
    arms: Sequence[Id] | None
    horizon: int | None
    starts_at: Time | None
    ends_at: Time | None
    timezone: str
    policy: PolicySettings
    allow_skip: bool
    paused: bool
    feedback_timeout_s: Number
    on_timeout: Literal["charge", "release"]
    default_reward: Number
    retention_s: Number
    log_size: int
    seed: int | None


class ResourceChange(TypedDict, total=False):
    budget: Number | None
    daily_budget: Number | None


class CampaignChange(TypedDict, total=False):
    paused: bool | None
    horizon: int | None
    ends_at: Time | None
    resources: Mapping[str, ResourceChange]
    arms: Sequence[Id] | None


class Arm(TypedDict, total=False):
    id: Required[Id]
    features: Vector | Values | None
    max_consumption: Amounts | None


class DecideRequest(TypedDict, total=False):
    campaign: Required[Id]
    arms: Sequence[Arm] | None
    context: Values | None
    decision_id: Id | None
    count: int | None
    explain: bool
    fallback: str | None


class FeedbackRequest(TypedDict, total=False):
    campaign: Required[Id]
    decision_id: Required[Id]
    reward: Number
    consumption: Amounts | None


class ObservedArm(TypedDict, total=False):
    id: Id | None
    features: Vector | Values | None
    max_consumption: Amounts | None


class Observation(TypedDict, total=False):
    arm: Required[ObservedArm]
    reward: Required[Number]
    consumption: Required[Amounts]
    context: Values | None
