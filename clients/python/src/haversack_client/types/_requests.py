# Generated from the service's OpenAPI document by `make types`. Do not edit.

from collections.abc import Mapping, Sequence
from typing import Literal, NotRequired, TypeAlias, TypedDict

from haversack_client.types._values import Id, Number, Time, Vector


class ApiKeySettings(TypedDict):
    name: str
    """Shown in the record of changes."""
    rights: Literal["read", "decide", "manage"]
    """`manage` reads and changes."""
    campaigns: NotRequired[Sequence[str] | None]
    """Only these. A final `*` matches any ending."""
    accounts: NotRequired[Sequence[str] | None]
    """Only these, and nothing of a campaign as a whole."""


class Budgets(TypedDict):
    """With no budget of any kind, a resource is only counted. In a change, null lifts one."""

    budget: NotRequired[Number | None]
    """The total."""
    daily_budget: NotRequired[Number | None]
    """A hard cap per calendar day in the campaign's zone."""
    weekly_budget: NotRequired[Number | None]
    """The same per week, from Monday."""
    monthly_budget: NotRequired[Number | None]
    """The same per month."""
    minimum: NotRequired[Number]
    """Spend at least this much by the end."""


class Charge(TypedDict):
    id: Id
    """Sent again within 90 days, it counts once."""
    accounts: NotRequired[Sequence[str]]
    consumption: NotRequired[Mapping[str, Number] | None]
    """Booked at the campaign and at each account. Below 0 it is a refund."""
    credit: NotRequired[Mapping[str, Number] | None]
    """Raises the accounts' daily, weekly and monthly budgets until each next renews."""


class Forget(TypedDict):
    arms: NotRequired[Sequence[Id] | None]
    """Listed arms. Without it, all that was learnt is dropped."""


class FrequencyCap(TypedDict):
    """At most so many plays for one `user`, in a window that opens at the first."""

    plays: int
    window_s: Number


class Hashed(TypedDict):
    hash: int


HourRange = TypedDict(
    "HourRange",
    {
        "days": NotRequired[Sequence[Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]]],
        "from": NotRequired[str],
        "to": NotRequired[str],
    },
)


class PolicyChange(TypedDict):
    epsilon: NotRequired[Number]


class PolicySettings(TypedDict):
    name: NotRequired[Literal["adaptive", "paper"]]
    exploration_rounds: NotRequired[int | None]
    """The paper's T0. By default √T for `paper`, and chosen from the model for `adaptive`."""
    z: NotRequired[Number | None]
    """`paper` only. Giving it skips exploration."""
    delta: NotRequired[Number]
    """`paper` only."""
    max_reward: NotRequired[Number]
    """`paper` only."""
    epsilon: NotRequired[Number]
    """The share of decisions drawn evenly from the arms that fit, whatever their price."""


class Resource(TypedDict):
    budget: NotRequired[Number | None]
    """The total."""
    daily_budget: NotRequired[Number | None]
    """A hard cap per calendar day in the campaign's zone."""
    weekly_budget: NotRequired[Number | None]
    """The same per week, from Monday."""
    monthly_budget: NotRequired[Number | None]
    """The same per month."""
    minimum: NotRequired[Number]
    """Spend at least this much by the end."""
    max_consumption: Number
    """The most that one decision can use."""
    min_return: NotRequired[Number]
    """The least reward that a play must promise for each unit."""
    holds: NotRequired[Literal["maximum", "expected"]]
    """`expected` holds what a play is expected to use, which makes the budget soft."""


class ResourceChange(TypedDict):
    budget: NotRequired[Number | None]
    """The total."""
    daily_budget: NotRequired[Number | None]
    """A hard cap per calendar day in the campaign's zone."""
    weekly_budget: NotRequired[Number | None]
    """The same per week, from Monday."""
    monthly_budget: NotRequired[Number | None]
    """The same per month."""
    minimum: NotRequired[Number]
    """Spend at least this much by the end."""
    max_consumption: NotRequired[Number | None]
    min_return: NotRequired[Number]
    holds: NotRequired[Literal["maximum", "expected"]]


class VectorFeature(TypedDict):
    vector: int


class FeedbackRequest(TypedDict):
    campaign: Id
    decision_id: Id
    reward: NotRequired[Number]
    consumption: NotRequired[Mapping[str, Number] | None]
    """Below 0 only in an event."""
    event: NotRequired[Id | bool | None]
    """With it, reward and consumption are added to the decision's."""
    cancel: NotRequired[bool]
    """The decision was never acted on."""
    arm: NotRequired[Id | None]
    """With a slate's own `decision_id`: the slot that played this."""


class ObservedArm(TypedDict):
    """What it leaves out is taken from the stored arm with this id, if there is one."""

    id: NotRequired[Id | None]
    features: NotRequired[
        Sequence[Number]
        | Vector
        | str
        | Mapping[str, Number | str | bool | Sequence[Number | str | bool] | Vector | None]
        | None
    ]
    max_consumption: NotRequired[Mapping[str, Number] | None]
    value: NotRequired[Number]
    """What the arm earns when it succeeds, such as a bid. Its reward is learnt as a multiple of this."""


AccountOrder: TypeAlias = Literal["id", "risk", "spent", "plays", "reward"]
"""Largest first, but for `id`. `spent` is of the first resource."""


AccountState: TypeAlias = Literal[
    "paused",
    "at_risk",
    "overdrawn",
    "minimum_missed",
    "minimum_at_risk",
    "holds_throttling",
    "running_out",
    "underspending",
]


ArmOrder: TypeAlias = Literal["id", "plays", "reward"]
"""Largest first, but for `id`."""


TargetingRule = TypedDict(
    "TargetingRule",
    {
        "not": NotRequired[Sequence[Number | str | bool] | Vector],
        "min": NotRequired[Number],
        "max": NotRequired[Number],
    },
)


Feature: TypeAlias = Literal["number", "id"] | Sequence[Id | bool] | Hashed | VectorFeature


class AccountChange(TypedDict):
    """In a change, fields left out stay as they are."""

    resources: NotRequired[Mapping[str, Budgets]]
    starts_at: NotRequired[Time | None]
    ends_at: NotRequired[Time | None]
    paused: NotRequired[bool]
    frequency_caps: NotRequired[Sequence[FrequencyCap]]
    """They count the plays that name the account."""
    hours: NotRequired[Sequence[HourRange]]
    """Outside these its arms are left out. With none, it is always open."""


class AccountSettings(TypedDict):
    resources: NotRequired[Mapping[str, Budgets]]
    starts_at: NotRequired[Time | None]
    ends_at: NotRequired[Time | None]
    paused: NotRequired[bool]
    frequency_caps: NotRequired[Sequence[FrequencyCap]]
    """They count the plays that name the account."""
    hours: NotRequired[Sequence[HourRange]]
    """Outside these its arms are left out. With none, it is always open."""
    id: str


class Features(TypedDict):
    context: NotRequired[Mapping[str, Literal["number", "id"] | Sequence[Id | bool] | Hashed | VectorFeature]]
    arm: NotRequired[Mapping[str, Literal["number", "id"] | Sequence[Id | bool] | Hashed | VectorFeature]]


class Arm(TypedDict):
    """Where an arm with this id is stored, the fields given here, and the features by name, override its own."""

    id: Id
    features: NotRequired[
        Sequence[Number]
        | Vector
        | str
        | Mapping[str, Number | str | bool | Sequence[Number | str | bool] | Vector | None]
        | None
    ]
    max_consumption: NotRequired[Mapping[str, Number] | None]
    accounts: NotRequired[Sequence[Id]]
    value: NotRequired[Number]
    """What the arm earns when it succeeds, such as a bid. Its reward is learnt as a multiple of this."""
    group: NotRequired[Id]
    """A slate has at most one arm of a group."""
    targeting: NotRequired[Mapping[str, Sequence[Number | str | bool] | Vector | TargetingRule]]
    """By feature of the context: any of a list, `not` any of a list, or `min` and `max`, inclusive."""
    paused: NotRequired[bool]


class Observation(TypedDict):
    arm: ObservedArm
    reward: Number
    consumption: Mapping[str, Number]
    context: NotRequired[Mapping[str, Number | str | bool | Sequence[Number | str | bool] | Vector | None] | None]


class ArmSettings(TypedDict):
    """An arm to store."""

    features: NotRequired[
        Sequence[Number]
        | Vector
        | str
        | Mapping[str, Number | str | bool | Sequence[Number | str | bool] | Vector | None]
        | None
    ]
    max_consumption: NotRequired[Mapping[str, Number] | None]
    accounts: NotRequired[Sequence[Id]]
    value: NotRequired[Number]
    """What the arm earns when it succeeds, such as a bid. Its reward is learnt as a multiple of this."""
    group: NotRequired[Id | None]
    targeting: NotRequired[Mapping[str, Sequence[Number | str | bool] | Vector | TargetingRule] | None]
    paused: NotRequired[bool]
    id: Id


class ArmChange(TypedDict):
    """Fields left out stay as they are, and so do features that are not named. null clears one."""

    features: NotRequired[
        Sequence[Number]
        | Vector
        | str
        | Mapping[str, Number | str | bool | Sequence[Number | str | bool] | Vector | None]
        | None
    ]
    max_consumption: NotRequired[Mapping[str, Number] | None]
    accounts: NotRequired[Sequence[Id]]
    value: NotRequired[Number]
    """What the arm earns when it succeeds, such as a bid. Its reward is learnt as a multiple of this."""
    group: NotRequired[Id | None]
    targeting: NotRequired[Mapping[str, Sequence[Number | str | bool] | Vector | TargetingRule] | None]
    paused: NotRequired[bool]


class CampaignChange(TypedDict):
    """Fields left out stay as they are."""

    paused: NotRequired[bool | None]
    horizon: NotRequired[int | None]
    ends_at: NotRequired[Time | None]
    resources: NotRequired[Mapping[str, ResourceChange]]
    arms: NotRequired[Sequence[Id] | None]
    """Ids to add, or to bring back."""
    remove_arms: NotRequired[Sequence[Id] | None]
    """Listed arms to stop playing. Their pending decisions still take feedback."""
    features: NotRequired[Features | None]
    """Features to add, and categories to add to a list."""
    feedback_timeout_s: NotRequired[Number | None]
    policy: NotRequired[PolicyChange | None]
    holdout: NotRequired[Number | None]
    starts_at: NotRequired[Time | None]
    allow_skip: NotRequired[bool | None]
    on_timeout: NotRequired[Literal["charge", "release"] | None]
    """For pending decisions too."""
    default_reward: NotRequired[Number | None]
    """For pending decisions too."""
    retention_s: NotRequired[Number | None]
    """For every decision that is still remembered."""
    archive_days: NotRequired[int | None]
    """For every decision that is still remembered."""
    log_size: NotRequired[int | None]
    """A smaller one drops the oldest entries. Decisions made while it was 0 are never logged."""
    frequency_caps: NotRequired[Sequence[FrequencyCap] | None]
    session_timeout_s: NotRequired[Number | None]


class CampaignSettings(TypedDict):
    id: str
    dimension: NotRequired[int | None]
    """The length of an arm's `features`."""
    features: NotRequired[Features | None]
    """Named features, in place of `dimension`."""
    arms: NotRequired[Sequence[Id] | None]
    """With `features`: arms that each have their own weights."""
    horizon: NotRequired[int | None]
    """Calls to spread the budgets over, skips included. With `ends_at`, a first guess."""
    starts_at: NotRequired[Time | None]
    ends_at: NotRequired[Time | None]
    """It needs a time as well as a date."""
    timezone: NotRequired[str]
    """An IANA name. It applies to days, and to times with no offset."""
    resources: NotRequired[Mapping[str, Resource]]
    """With none, it is a plain contextual bandit."""
    policy: NotRequired[PolicySettings]
    allow_skip: NotRequired[bool]
    """With false, an arm is played whenever one fits."""
    paused: NotRequired[bool]
    """It then plays nothing, and still takes feedback."""
    feedback_timeout_s: NotRequired[Number]
    """How long a decision waits for its feedback."""
    on_timeout: NotRequired[Literal["charge", "release"] | None]
    """By default a `maximum` hold is charged and an `expected` one released. With both, it reads null."""
    default_reward: NotRequired[Number | None]
    """If none is reported. With null, silence teaches nothing, unless all reported rewards are equal."""
    holdout: NotRequired[Number]
    """The share of rounds with a `baseline` in which that is played."""
    retention_s: NotRequired[Number]
    """How long past its timeout Redis remembers a decision."""
    archive_days: NotRequired[int]
    """How long a decision is archived, and so takes feedback. 0 archives nothing."""
    log_size: NotRequired[int]
    """How many entries the decision log keeps."""
    frequency_caps: NotRequired[Sequence[FrequencyCap]]
    """Each arm is counted by itself."""
    session_timeout_s: NotRequired[Number]
    """A session ends after this long with no call."""
    seed: NotRequired[int | None]
    """For tie-breaks and draws. Random by default."""


class DecideRequest(TypedDict):
    campaign: Id
    arms: NotRequired[Sequence[Id | Arm] | None]
    """A stored or listed arm may be just its id. Left out, all of those are offered."""
    context: NotRequired[Mapping[str, Number | str | bool | Sequence[Number | str | bool] | Vector | None] | None]
    decision_id: NotRequired[Id | None]
    count: NotRequired[int | None]
    explain: NotRequired[bool]
    """Adds each arm's estimates, and the rule that kept it out."""
    accounts: NotRequired[Sequence[Id]]
    """Charged whichever arm is played."""
    baseline: NotRequired[Id | Sequence[Id] | None]
    """What the caller's own rule would play: an arm, its whole slate, or null for nothing."""
    user: NotRequired[Id | None]
    """Who will see it, for frequency caps. Stored only as a hash."""
    session: NotRequired[Id | None]
    """Its later calls get the same arm. Stored only as a hash."""
    fallback: NotRequired[str | None]
    """The arm to give if the service is away. It is not sent."""


class ObservationsRequest(TypedDict):
    observations: Sequence[Observation]
    batch_id: NotRequired[Id | None]
    """With it, the same call sent twice counts once."""
