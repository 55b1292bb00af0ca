"""What payers owe: statements, and charges that have no decision."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from haversack.schema import limits
from haversack.schema.fields import AccountId, Amount, ArmId, Number, RequestBody, Text
from haversack.schema.status import StatusWarning

StatementPeriod = Literal["day", "month"]
SignedAmount = Annotated[Number, Field(ge=-limits.MAX_AMOUNT, le=limits.MAX_AMOUNT)]


class StatementAmounts(BaseModel):
    spent: float = Field(description="For the period's decisions.")
    assumed: float = Field(description="The part of `spent` that timeouts charged.")
    adjustments: float = Field(description="Charges, and what was booked in this period for days that had closed.")


class StatementRow(BaseModel):
    period: str = Field(description='A date, a month such as "2026-12", or "before" for all that is older.')
    closed: bool = Field(description="The period is over and its holds have ended, so this row will never change.")
    plays: int
    reward: float = Field(description="Of the period's decisions, and what came in it for days that had closed.")
    resources: dict[str, StatementAmounts]


class Statement(BaseModel):
    rows: list[StatementRow] = Field(description="Oldest first. A period with no activity has none.")


class Charge(RequestBody):
    model_config = ConfigDict(json_schema_extra={"examples": [{"id": "outage-17", "consumption": {"usd": 1.2}}]})

    id: ArmId = Field(description="Sent again within 90 days, it counts once.")
    accounts: list[AccountId] = Field(default=[], max_length=limits.MAX_ACCOUNTS_PER_PLAY)
    consumption: dict[Text, SignedAmount] | None = Field(
        default=None, description="Booked at the campaign and at each account. Below 0 it is a refund."
    )
    credit: dict[Text, Amount] | None = Field(
        default=None, description="Raises the accounts' daily, weekly and monthly budgets until each next renews."
    )

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if bool(self.consumption) == bool(self.credit):
            raise ValueError("give either consumption or credit")
        if self.credit and not self.accounts:
            raise ValueError("credit needs accounts; PATCH the campaign to raise its own budget")
        return self


class ChargeReceipt(BaseModel):
    status: Literal["applied", "duplicate"]
    warnings: list[StatusWarning] | None = Field(default=None, description="In a dry run: those of its accounts.")
