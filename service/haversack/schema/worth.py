"""What a campaign is worth: its lift over the caller's own rule, and what other budgets would buy."""

from datetime import datetime

from pydantic import BaseModel, Field


class LiftSide(BaseModel):
    """Means over the rounds that had a `baseline`, skips included."""

    rounds: int
    reward: float | None
    consumption: dict[str, float | None]


class Difference(BaseModel):
    """The policy less the baseline, in a round. The 95% interval stays valid however often one looks."""

    difference: float | None
    low: float | None
    high: float | None


class LiftPoint(BaseModel):
    time: datetime
    rounds: int
    reward: Difference


class Lift(BaseModel):
    holdout: LiftSide
    policy: LiftSide
    reward: Difference
    consumption: dict[str, Difference]
    agreement: float | None = Field(description="The share of rounds in which the policy chose as the baseline did.")
    waiting: int = Field(description="Rounds that count once they and all before them have closed.")
    points: list[LiftPoint] = Field(description="The difference in reward as it stood earlier, oldest first.")


class FrontierPoint(BaseModel):
    factor: float = Field(description="Times what is left of the budget: 0.25, 0.5, 0.75, 1, 1.5, 2 or 4.")
    budget: float
    spend: float
    reward: float
    price: float


class Frontier(BaseModel):
    resource: str
    points: list[FrontierPoint] = Field(description="Empty during exploration, or without a budget.")
    note: str | None = Field(None, description="What the points leave out, if anything.")
