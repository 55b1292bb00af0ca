"""A campaign's settings, and the changes they allow."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Discriminator, Field, Tag, model_validator

from haversack.features.encoder import Encoder
from haversack.schema import limits
from haversack.schema.fields import CAMPAIGN_ID as CAMPAIGN_ID
from haversack.schema.fields import (
    ArmIds,
    CampaignId,
    Category,
    End,
    Flag,
    Horizon,
    Number,
    RequestBody,
    Share,
    Text,
    Time,
    Whole,
    Width,
    Zone,
    distinct,
    flight_in,
    refuse_fixed,
)
from haversack.schema.resources import Resource, ResourceChange
from haversack.schema.rules import FrequencyCaps

Timeout = Annotated[Number, Field(gt=0, le=limits.MAX_SECONDS)]
OnTimeout = Literal["charge", "release"]
Reward = Annotated[Number, Field(ge=-limits.MAX_MAGNITUDE, le=limits.MAX_MAGNITUDE)]
Retention = Annotated[Number, Field(ge=0, le=limits.MAX_SECONDS)]
ArchiveDays = Annotated[int, Field(strict=True, ge=0, le=limits.MAX_ARCHIVE_DAYS), Whole]
LogSize = Annotated[int, Field(strict=True, ge=0, le=limits.MAX_LOG_SIZE), Whole]


def _kind_of_feature(value: Any) -> str:
    if isinstance(value, str | list):
        return "number" if isinstance(value, str) else "categories"
    return "vector" if isinstance(value, Vector) or (isinstance(value, dict) and "vector" in value) else "hashed"


class PolicySettings(RequestBody):
    name: Literal["adaptive", "paper"] = "adaptive"
    exploration_rounds: Annotated[int, Field(strict=True, ge=0, le=limits.MAX_HORIZON), Whole] | None = Field(
        default=None, description="The paper's T0. By default √T for `paper`, and chosen from the model for `adaptive`."
    )
    z: Annotated[Number, Field(ge=0, le=limits.MAX_MAGNITUDE)] | None = Field(
        default=None, description="`paper` only. Giving it skips exploration."
    )
    delta: Number = Field(default=0.05, ge=1e-30, lt=1, description="`paper` only.")
    max_reward: Number = Field(default=1.0, ge=1e-30, le=limits.MAX_MAGNITUDE, description="`paper` only.")
    epsilon: Share = Field(
        default=0.0, description="The share of decisions drawn evenly from the arms that fit, whatever their price."
    )


class Hashed(RequestBody):
    hash: Width


class Vector(RequestBody):
    vector: Width


Feature = Annotated[
    Annotated[Literal["number", "id"], Tag("number")]
    | Annotated[list[Category], Field(min_length=1), AfterValidator(distinct), Tag("categories")]
    | Annotated[Hashed, Tag("hashed")]
    | Annotated[Vector, Tag("vector")],
    Discriminator(_kind_of_feature),
]


class Features(RequestBody):
    context: dict[Text, Feature] = Field(default={}, max_length=limits.MAX_FEATURES)
    arm: dict[Text, Feature] = Field(default={}, max_length=limits.MAX_FEATURES)

    def encoder(self, *, listed_arms: bool, earlier: Sequence["Features"] = ()) -> Encoder:
        *before, now = [(kinds["context"], kinds["arm"]) for kinds in map(Features.model_dump, (*earlier, self))]
        return Encoder(*now, listed_arms=listed_arms, earlier=before)


class CampaignSettings(RequestBody):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "id": "spring-sale",
                    "dimension": 3,
                    "horizon": 100000,
                    "resources": {"usd": {"budget": 500, "max_consumption": 0.05}},
                }
            ]
        }
    )

    id: CampaignId
    dimension: Width | None = Field(default=None, description="The length of an arm's `features`.")
    features: Features | None = Field(default=None, description="Named features, in place of `dimension`.")
    arms: ArmIds | None = Field(default=None, description="With `features`: arms that each have their own weights.")
    horizon: Horizon | None = Field(
        default=None, description="Calls to spread the budgets over, skips included. With `ends_at`, a first guess."
    )
    starts_at: Time | None = None
    ends_at: End | None = Field(default=None, description="It needs a time as well as a date.")
    timezone: Zone = Field(default="UTC", description="An IANA name. It applies to days, and to times with no offset.")
    resources: dict[Text, Resource] = Field(
        default={}, max_length=limits.MAX_RESOURCES, description="With none, it is a plain contextual bandit."
    )
    policy: PolicySettings = PolicySettings()
    allow_skip: Flag = Field(default=True, description="With false, an arm is played whenever one fits.")
    paused: Flag = Field(default=False, description="It then plays nothing, and still takes feedback.")
    feedback_timeout_s: Timeout = Field(default=600.0, description="How long a decision waits for its feedback.")
    on_timeout: OnTimeout | None = Field(
        default=None,
        description="By default a `maximum` hold is charged and an `expected` one released. With both, it reads null.",
    )
    default_reward: Reward | None = Field(
        default=0.0,
        description="If none is reported. With null, silence teaches nothing, unless all reported rewards are equal.",
    )
    holdout: Share = Field(default=0.0, description="The share of rounds with a `baseline` in which that is played.")
    retention_s: Retention = Field(default=3600.0, description="How long past its timeout Redis remembers a decision.")
    archive_days: ArchiveDays = Field(
        default=90, description="How long a decision is archived, and so takes feedback. 0 archives nothing."
    )
    log_size: LogSize = Field(default=10_000, description="How many entries the decision log keeps.")
    frequency_caps: FrequencyCaps = Field(default=[], description="Each arm is counted by itself.")
    session_timeout_s: Timeout = Field(default=1800.0, description="A session ends after this long with no call.")
    seed: Annotated[int, Field(strict=True, ge=-(2**63), lt=2**64), Whole] | None = Field(
        default=None, description="For tie-breaks and draws. Random by default."
    )

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        if (self.dimension is None) == (self.features is None):
            raise ValueError("give either dimension or features")
        if self.features is None:
            if self.arms is not None:
                raise ValueError("arms needs features; with dimension, each call brings its own arms")
            return self
        layout = self.features.encoder(listed_arms=self.arms is not None).layout
        if (columns := layout.dimension) > limits.MAX_FEATURES:
            context, arm = len(layout.context), len(layout.arm)
            crossing = f", since each of the context's {context} is crossed with each of the arm's {arm}"
            raise ValueError(
                f"features make {columns} columns{crossing * (layout.crossed and min(context, arm) > 1)}; the limit is "
                f'{limits.MAX_FEATURES}. Declare a feature with many values as "id", which counts towards no such limit'
            )
        if (ids := sum(group.kind == "id" for group in layout.groups)) > limits.MAX_IDS:
            raise ValueError(f'features has {ids} that are "id"; the limit is {limits.MAX_IDS}')
        if self.arms and len(self.arms) > (most := limits.MAX_MODEL_CELLS // columns**2):
            raise ValueError(f"arms lists {len(self.arms)} ids; with {columns} columns the limit is {most}")
        return self

    @model_validator(mode="after")
    def _check_schedule(self) -> Self:
        self.starts_at, self.ends_at = flight_in(self.timezone, self.starts_at, self.ends_at)
        if self.horizon is None and self.ends_at is None:
            for name, resource in self.resources.items():
                if resource.budget is not None or resource.minimum:
                    raise ValueError(
                        f"resources.{name}.{'minimum' if resource.budget is None else 'budget'} needs an end: give "
                        "horizon, ends_at or both, or use monthly_budget, weekly_budget or daily_budget, which renew"
                    )
        return self

    @model_validator(mode="after")
    def _check_policy(self) -> Self:
        policy, defaults = self.policy, PolicySettings()
        if policy.name == "adaptive":
            for field in ("z", "delta", "max_reward"):
                if getattr(policy, field) != getattr(defaults, field):
                    raise ValueError(f"policy.{field} belongs to the 'paper' policy; 'adaptive' takes it from the data")
            return self
        resources = self.resources.values()
        for used, reason in [
            (self.ends_at, "ends_at: its constants need the number of rounds in advance"),
            (self.horizon is None, "a campaign with no horizon: its constants need the number of rounds in advance"),
            *(
                (
                    any(getattr(r, field) is not None for r in resources),
                    f"{field}: it paces one budget over the horizon",
                )
                for field in ("daily_budget", "weekly_budget", "monthly_budget")
            ),
            (not resources or any(r.budget is None for r in resources), "a campaign or resource with no budget"),
            (any(r.minimum or r.min_return for r in resources), "minimum or min_return: its prices come from θ alone"),
            (any(r.holds == "expected" for r in resources), "holds 'expected': its budgets are hard"),
            (
                self.features and "id" in [*self.features.context.values(), *self.features.arm.values()],
                'a feature declared "id": its bound needs a fixed number of columns',
            ),
            (self.frequency_caps, "frequency_caps: its rounds must not depend on earlier plays"),
            (self.holdout, "holdout: it always plays its best arm"),
            (not self.allow_skip, "allow_skip false: its guarantee rests on the no-op"),
            (policy.epsilon, "policy.epsilon: it always plays its best arm"),
            (
                self.default_reward is None or not 0 <= self.default_reward <= policy.max_reward,
                "a default_reward outside 0 to policy.max_reward",
            ),
            (policy.z is not None and policy.exploration_rounds, "exploration_rounds with z, which skips exploration"),
            (
                policy.z is None and policy.exploration_rounds == 0,
                "exploration_rounds 0 without z, which they estimate",
            ),
        ]:
            if used:
                raise ValueError(f"the 'paper' policy does not take {reason}")
        return self


class Campaign(CampaignSettings):
    """A campaign's settings as they stand."""

    created_at: datetime
    warnings: list[str]


class CampaignPage(BaseModel):
    campaigns: list[Campaign]
    next_cursor: str | None


class PolicyChange(RequestBody):
    epsilon: Share = 0.0

    @model_validator(mode="before")
    @classmethod
    def _refuse_fixed(cls, given: Any) -> Any:
        return refuse_fixed(given, PolicySettings, cls, "policy.")


class CampaignChange(RequestBody):
    """Fields left out stay as they are."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"resources": {"usd": {"budget": 750}}}]})

    paused: Flag | None = None
    horizon: Horizon | None = None
    ends_at: End | None = None
    resources: dict[Text, ResourceChange] = Field(default={}, max_length=limits.MAX_RESOURCES)
    arms: ArmIds | None = Field(default=None, description="Ids to add, or to bring back.")
    remove_arms: ArmIds | None = Field(
        default=None, description="Listed arms to stop playing. Their pending decisions still take feedback."
    )
    features: Features | None = Field(default=None, description="Features to add, and categories to add to a list.")
    feedback_timeout_s: Timeout | None = None
    policy: PolicyChange | None = None
    holdout: Share | None = None
    starts_at: Time | None = None
    allow_skip: Flag | None = None
    on_timeout: OnTimeout | None = Field(default=None, description="For pending decisions too.")
    default_reward: Reward | None = Field(default=None, description="For pending decisions too.")
    retention_s: Retention | None = Field(default=None, description="For every decision that is still remembered.")
    archive_days: ArchiveDays | None = Field(default=None, description="For every decision that is still remembered.")
    log_size: LogSize | None = Field(
        default=None,
        description="A smaller one drops the oldest entries. Decisions made while it was 0 are never logged.",
    )
    frequency_caps: FrequencyCaps | None = None
    session_timeout_s: Timeout | None = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_fixed(cls, given: Any) -> Any:
        return refuse_fixed(given, CampaignSettings, cls)


class Forget(RequestBody):
    model_config = ConfigDict(json_schema_extra={"examples": [{}]})

    arms: ArmIds | None = Field(default=None, description="Listed arms. Without it, all that was learnt is dropped.")
