"""The payers inside a campaign."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from haversack.schema import limits
from haversack.schema.fields import AccountId, End, Flag, RequestBody, Text, Time, refuse_fixed
from haversack.schema.resources import Budgets, ResourceStatus
from haversack.schema.rules import FrequencyCap, FrequencyCaps, HourRange, HourRanges
from haversack.schema.status import StatusWarning

AccountOrder = Literal["id", "risk", "spent", "plays", "reward"]
AccountState = Literal[
    "paused",
    "at_risk",
    "overdrawn",
    "minimum_missed",
    "minimum_at_risk",
    "holds_throttling",
    "running_out",
    "underspending",
]


class AccountChange(RequestBody):
    """In a change, fields left out stay as they are."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"resources": {"usd": {"budget": 80}}}]})

    resources: dict[Text, Budgets] = Field(default={}, max_length=limits.MAX_RESOURCES)
    starts_at: Time | None = None
    ends_at: End | None = None
    paused: Flag = False
    frequency_caps: FrequencyCaps = Field(default=[], description="They count the plays that name the account.")
    hours: HourRanges = Field(
        default=[], description="Outside these its arms are left out. With none, it is always open."
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_fixed(cls, given: Any) -> Any:
        return refuse_fixed(given, AccountSettings, cls)


class AccountSettings(AccountChange):
    model_config = ConfigDict(json_schema_extra={"examples": [{"id": "acme", "resources": {"usd": {"budget": 50}}}]})

    id: AccountId


class NewAccounts(RequestBody):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"accounts": [{"id": "acme", "resources": {"usd": {"budget": 50}}}]}]}
    )

    accounts: list[AccountSettings] = Field(min_length=1, max_length=limits.MAX_BATCH)


class AccountResource(ResourceStatus):
    daily_budget: float | None
    weekly_budget: float | None
    monthly_budget: float | None
    minimum: float


class Account(BaseModel):
    """An account's settings and books."""

    id: str
    timezone: str = Field(description="The campaign's, in which days and hours are counted.")
    starts_at: Time | None
    ends_at: Time | None
    paused: bool
    frequency_caps: list[FrequencyCap]
    hours: list[HourRange]
    plays: int
    reward: float
    resources: dict[str, AccountResource]
    warnings: list[StatusWarning]


class AccountPage(BaseModel):
    accounts: list[Account]
    next_cursor: str | None
    total: int = Field(description="On all pages.")
