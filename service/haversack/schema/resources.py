"""What a campaign or an account may spend of one resource, and its books."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, model_validator

from haversack.schema import limits
from haversack.schema.fields import Amount, Number, RequestBody

Hold = Annotated[Number, Field(ge=1e-15, le=limits.MAX_AMOUNT)]
Price = Annotated[Number, Field(ge=0, le=limits.MAX_MAGNITUDE)]


class Budgets(RequestBody):
    """With no budget of any kind, a resource is only counted. In a change, null lifts one."""

    budget: Amount | None = Field(default=None, description="The total.")
    daily_budget: Amount | None = Field(default=None, description="A hard cap per calendar day in the campaign's zone.")
    weekly_budget: Amount | None = Field(default=None, description="The same per week, from Monday.")
    monthly_budget: Amount | None = Field(default=None, description="The same per month.")
    minimum: Amount = Field(default=0.0, description="Spend at least this much by the end.")

    @property
    def by_period(self) -> tuple[float | None, ...]:
        """In the order of `budgets.periods.Period`."""
        return self.budget, self.daily_budget, self.weekly_budget, self.monthly_budget

    @model_validator(mode="after")
    def _check_minimum(self) -> Self:
        if self.budget is not None and self.minimum > self.budget:
            raise ValueError("minimum is above budget")
        return self


class ResourceChange(Budgets):
    max_consumption: Hold | None = None
    min_return: Price = 0.0
    holds: Literal["maximum", "expected"] = "maximum"


class Resource(Budgets):
    max_consumption: Hold = Field(description="The most that one decision can use.")
    min_return: Price = Field(default=0.0, description="The least reward that a play must promise for each unit.")
    holds: Literal["maximum", "expected"] = Field(
        default="maximum", description="`expected` holds what a play is expected to use, which makes the budget soft."
    )


class Today(BaseModel):
    """The books of a day, a week or a month."""

    date: Annotated[date, Field(description="Its first day.")]
    budget: float
    spent: float
    held: float
    remaining: float


class ResourceStatus(BaseModel):
    budget: float | None
    spent: float = Field(description="Since the start.")
    held: float
    remaining: float | None = Field(description="Budget less spent and held, and never below 0.")
    overdraft: float = Field(description="Spend beyond a budget.")
    theta: float = Field(description="The resource's weight in the paper's θ.")
    price: float = Field(
        description="The reward that one more unit is worth: 0 if the budget does not bind, below 0 to reach a minimum."
    )
    pace: float | None = Field(
        description="Spend over planned spend so far, under the longest budget; null while none was planned."
    )
    projected: float | None = Field(description="Spend at the end, at the pace so far.")
    today: Today | None = Field(description="With a daily budget.")
    this_week: Today | None = Field(description="With a weekly budget.")
    this_month: Today | None = Field(description="With a monthly budget.")
