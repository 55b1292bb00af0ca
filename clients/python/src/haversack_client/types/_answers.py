# Generated from the service's OpenAPI document by `make types`. Do not edit.

from typing import Any, Literal, NotRequired, TypeAlias, TypedDict

from haversack_client.types._requests import (
    Arm,
    FrequencyCap,
    Hashed,
    HourRange,
    PolicySettings,
    TargetingRule,
    VectorFeature,
)


class ApiKey(TypedDict):
    id: str
    name: str
    rights: Literal["read", "decide", "manage"]
    campaigns: list[str] | None
    accounts: list[str] | None
    created_at: str


class ArchiveStatus(TypedDict):
    since: str
    """The oldest moment that it covers."""
    lag_s: float
    """How long the oldest closed decision that it lacks has waited."""


class ArmPoint(TypedDict):
    """What an arm did in one stretch of time."""

    plays: int
    reward: float | None
    """The mean of those that became known."""
    consumption: dict[str, float | None]


class ArmStretch(TypedDict):
    time: str
    """Its start."""
    plays: int
    """Of all arms."""


class Difference(TypedDict):
    """The policy less the baseline, in a round. The 95% interval stays valid however often one looks."""

    difference: float | None
    low: float | None
    high: float | None


class CampaignFeatures(TypedDict):
    context: dict[str, Literal["number", "id"] | list[str] | Hashed | VectorFeature]
    arm: dict[str, Literal["number", "id"] | list[str] | Hashed | VectorFeature]


class FeedbackStatus(TypedDict):
    reports: int
    """Feedback calls that told something new."""
    late: int
    timeouts: int
    """Decisions with a part still unreported at their timeout."""
    events: int
    cancelled: int
    mean_lag_s: float | None


class FrontierPoint(TypedDict):
    factor: float
    """Times what is left of the budget: 0.25, 0.5, 0.75, 1, 1.5, 2 or 4."""
    budget: float
    spend: float
    reward: float
    price: float


class Health(TypedDict):
    status: Literal["ok"]


class LiftPoint(TypedDict):
    time: str
    rounds: int
    reward: Difference


class LiftSide(TypedDict):
    """Means over the rounds that had a `baseline`, skips included."""

    rounds: int
    reward: float | None
    consumption: dict[str, float | None]


class Me(TypedDict):
    """What the caller's key allows."""

    name: str | None
    """Null on a service with no keys."""
    permissions: list[Literal["read", "decide", "manage", "keys"]]
    campaigns: list[str] | None
    accounts: list[str] | None
    account_campaigns: list[str] | None
    """With `accounts`: the first 100 campaigns that have one."""


class Model(TypedDict):
    """The linear part of the model, in your units. A missing number reads as 0, and one more column counts those."""

    gram: list[list[float]]
    """M_t, ridge included."""
    ridge: list[float]
    """The ridge's share of the diagonal of `gram`."""
    reward_weights: list[float] | dict[str, float]
    """By name, with named features."""
    consumption_weights: dict[str, list[float] | dict[str, float]]
    """By resource."""
    columns: list[str] | None
    """With named features: the order of the rows of `gram`."""
    slot_weights: list[float]
    """How much each slot of a slate earns, beside the first's 1."""


class ModelByArm(TypedDict):
    """The model of a campaign that lists its arms. Each field is keyed by arm."""

    columns: list[str]
    gram: dict[str, list[list[float]]]
    ridge: dict[str, list[float]]
    reward_weights: dict[str, dict[str, float]]
    consumption_weights: dict[str, dict[str, dict[str, float]]]
    """By resource, then by arm."""
    slot_weights: list[float]
    """How much each slot of a slate earns, beside the first's 1."""


class NewApiKey(TypedDict):
    id: str
    name: str
    rights: Literal["read", "decide", "manage"]
    campaigns: list[str] | None
    accounts: list[str] | None
    created_at: str
    secret: str
    """What callers send. It is shown only this once."""


class RecordedChange(TypedDict):
    time: str
    key: str | None
    """Its name: `admin` for an admin key, and null on a service with no keys."""
    action: Literal["create", "change", "delete", "credit", "refund", "forget", "restart_lift"]
    account: NotRequired[str | None]
    arm: NotRequired[str | None]
    before: dict[str, Any]
    """The fields that changed. Of a long list, only the items that did."""
    after: dict[str, Any]


class ResourcePoint(TypedDict):
    spent: float
    held: float
    planned: float | None
    price: float


class StatementAmounts(TypedDict):
    spent: float
    """For the period's decisions."""
    assumed: float
    """The part of `spent` that timeouts charged."""
    adjustments: float
    """Charges, and what was booked in this period for days that had closed."""


class StatementRow(TypedDict):
    period: str
    """A date, a month such as "2026-12", or "before" for all that is older."""
    closed: bool
    """The period is over and its holds have ended, so this row will never change."""
    plays: int
    reward: float
    """Of the period's decisions, and what came in it for days that had closed."""
    resources: dict[str, StatementAmounts]


class StatusWarning(TypedDict):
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


class Today(TypedDict):
    """The books of a day, a week or a month."""

    date: str
    """Its first day."""
    budget: float
    spent: float
    held: float
    remaining: float


class Slot(TypedDict):
    decision_id: str
    arm: str
    probability: float


class ArmExplanation(TypedDict):
    """An arm that is paused, untargeted or unknown is not scored, and has zeros."""

    id: str
    reward: float
    consumption: dict[str, float]
    bonus: float
    score: float
    out: (
        Literal[
            "account_ended",
            "account_not_started",
            "account_paused",
            "arm_paused",
            "budget_exhausted",
            "budget_held",
            "frequency_capped",
            "not_targeted",
            "not_worth_the_price",
            "outside_hours",
            "removed",
            "unknown_account",
            "unknown_arm",
        ]
        | None
    )
    """The rule that kept it out, if one did."""
    account: NotRequired[str]
    """The account that kept it out, if one did."""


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
    reason: (
        Literal[
            "baseline_skipped",
            "budget_exhausted",
            "budget_held",
            "horizon_reached",
            "no_eligible_arm",
            "not_started",
            "not_worth_the_price",
            "paused",
        ]
        | None
    )
    phase: Literal["exploration", "finished", "primal_dual"]
    slot: int
    count: int
    context: dict[str, float | str | bool | list[float | str | bool] | None] | None
    arms: list[Arm] | None
    """All that were offered, or with no `epsilon` the one played."""
    reward: float | None
    consumption: dict[str, float]
    status: Literal["cancelled", "late", "reported", "skipped", "timed_out"]
    accounts: list[str]
    """Those that the play was charged to."""
    events: int
    """How many are counted in `reward` and `consumption`."""
    holdout: bool


class StoredArm(TypedDict):
    id: str
    features: list[float] | str | dict[str, float | str | bool | list[float | str | bool] | None] | None
    max_consumption: dict[str, float] | None
    accounts: list[str]
    value: float
    group: str | None
    targeting: dict[str, list[float | str | bool] | TargetingRule]
    """By feature of the context: any of a list, `not` any of a list, or `min` and `max`, inclusive."""
    paused: bool
    plays: int
    """Since it was first stored."""
    reward: float
    warnings: NotRequired[list[str]]
    """In a dry run: what would keep it out."""


class Delivery(TypedDict):
    """What became of an arm, or of an account's best arm, in a sample of recent rounds."""

    since: str | None
    """The time of the oldest round in the sample."""
    rounds: int
    """In the sample."""
    offered: int
    """The sum of `played`, `outscored` and all of `left_out`."""
    played: int
    outscored: int
    left_out: dict[str, int]
    """By reason, the most frequent first."""
    accounts: dict[str, int]
    """For an arm: how often each account kept it out."""


class CampaignResource(TypedDict):
    budget: float | None
    """The total."""
    daily_budget: float | None
    """A hard cap per calendar day in the campaign's zone."""
    weekly_budget: float | None
    """The same per week, from Monday."""
    monthly_budget: float | None
    """The same per month."""
    minimum: float
    """Spend at least this much by the end."""
    max_consumption: float
    """The most that one decision can use."""
    min_return: float
    """The least reward that a play must promise for each unit."""
    holds: Literal["maximum", "expected"]
    """`expected` holds what a play is expected to use, which makes the budget soft."""


Out: TypeAlias = Literal[
    "account_ended",
    "account_not_started",
    "account_paused",
    "arm_paused",
    "budget_exhausted",
    "budget_held",
    "frequency_capped",
    "not_targeted",
    "not_worth_the_price",
    "outside_hours",
    "removed",
    "unknown_account",
    "unknown_arm",
]


Phase: TypeAlias = Literal["exploration", "finished", "primal_dual"]


Reason: TypeAlias = Literal[
    "baseline_skipped",
    "budget_exhausted",
    "budget_held",
    "horizon_reached",
    "no_eligible_arm",
    "not_started",
    "not_worth_the_price",
    "paused",
]


class AccountResource(TypedDict):
    budget: float | None
    spent: float
    """Since the start."""
    held: float
    remaining: float | None
    """Budget less spent and held, and never below 0."""
    overdraft: float
    """Spend beyond a budget."""
    theta: float
    """The resource's weight in the paper's θ."""
    price: float
    """The reward that one more unit is worth: 0 if the budget does not bind, below 0 to reach a minimum."""
    pace: float | None
    """Spend over planned spend so far, under the longest budget; null while none was planned."""
    projected: float | None
    """Spend at the end, at the pace so far."""
    today: Today | None
    """With a daily budget."""
    this_week: Today | None
    """With a weekly budget."""
    this_month: Today | None
    """With a monthly budget."""
    daily_budget: float | None
    weekly_budget: float | None
    monthly_budget: float | None
    minimum: float


class ArmHistory(TypedDict):
    id: str
    points: list[ArmPoint]
    """One for each of `arm_times`."""
    changes: list[str]
    """When its results were seen to change sharply."""


class Campaign(TypedDict):
    """A campaign's settings as they stand."""

    id: str
    dimension: int | None
    """The length of an arm's `features`."""
    features: CampaignFeatures | None
    """Named features, in place of `dimension`."""
    arms: list[str] | None
    """With `features`: arms that each have their own weights."""
    horizon: int | None
    """Calls to spread the budgets over, skips included. With `ends_at`, a first guess."""
    starts_at: str | None
    ends_at: str | None
    """It needs a time as well as a date."""
    timezone: str
    """An IANA name. It applies to days, and to times with no offset."""
    resources: dict[str, CampaignResource]
    """With none, it is a plain contextual bandit."""
    policy: PolicySettings
    allow_skip: bool
    """With false, an arm is played whenever one fits."""
    paused: bool
    """It then plays nothing, and still takes feedback."""
    feedback_timeout_s: float
    """How long a decision waits for its feedback."""
    on_timeout: Literal["charge", "release"] | None
    """By default a `maximum` hold is charged and an `expected` one released. With both, it reads null."""
    default_reward: float | None
    """If none is reported. With null, silence teaches nothing, unless all reported rewards are equal."""
    holdout: float
    """The share of rounds with a `baseline` in which that is played."""
    retention_s: float
    """How long past its timeout Redis remembers a decision."""
    archive_days: int
    """How long a decision is archived, and so takes feedback. 0 archives nothing."""
    log_size: int
    """How many entries the decision log keeps."""
    frequency_caps: list[FrequencyCap]
    """Each arm is counted by itself."""
    session_timeout_s: float
    """A session ends after this long with no call."""
    seed: int | None
    """For tie-breaks and draws. Random by default."""
    created_at: str
    warnings: list[str]


class ChargeReceipt(TypedDict):
    status: Literal["applied", "duplicate"]
    warnings: NotRequired[list[StatusWarning] | None]
    """In a dry run: those of its accounts."""


class Frontier(TypedDict):
    resource: str
    points: list[FrontierPoint]
    """Empty during exploration, or without a budget."""
    note: NotRequired[str | None]
    """What the points leave out, if anything."""


class HistoryPoint(TypedDict):
    time: str
    round: int
    exploring: bool
    reward: float
    resources: dict[str, ResourcePoint]


class Lift(TypedDict):
    holdout: LiftSide
    policy: LiftSide
    reward: Difference
    consumption: dict[str, Difference]
    agreement: float | None
    """The share of rounds in which the policy chose as the baseline did."""
    waiting: int
    """Rounds that count once they and all before them have closed."""
    points: list[LiftPoint]
    """The difference in reward as it stood earlier, oldest first."""


class ResourceStatus(TypedDict):
    budget: float | None
    spent: float
    """Since the start."""
    held: float
    remaining: float | None
    """Budget less spent and held, and never below 0."""
    overdraft: float
    """Spend beyond a budget."""
    theta: float
    """The resource's weight in the paper's θ."""
    price: float
    """The reward that one more unit is worth: 0 if the budget does not bind, below 0 to reach a minimum."""
    pace: float | None
    """Spend over planned spend so far, under the longest budget; null while none was planned."""
    projected: float | None
    """Spend at the end, at the pace so far."""
    today: Today | None
    """With a daily budget."""
    this_week: Today | None
    """With a weekly budget."""
    this_month: Today | None
    """With a monthly budget."""


class Statement(TypedDict):
    rows: list[StatementRow]
    """Oldest first. A period with no activity has none."""


class Status(TypedDict):
    id: str
    phase: Literal["exploration", "primal_dual", "finished"]
    """`finished` once it has ended, or no arm fits a total budget."""
    paused: bool
    round: int
    horizon: int | None
    starts_at: str | None
    ends_at: str | None
    expected_rounds: int | None
    """The horizon, or in a flight its forecast; null with no end."""
    progress: float | None
    """The share of the expected rounds that has passed."""
    exploration_rounds: int
    """The paper's T0."""
    z: float | None
    """The paper's Z; null until it is known."""
    plays: int
    pending: int
    observations: int
    reward: float
    """The sum so far, with `default_reward` for timeouts."""
    resources: dict[str, ResourceStatus]
    skips: dict[str, int]
    """By reason."""
    feedback: FeedbackStatus
    missing_features: dict[str, int]
    """By feature: calls that left it out."""
    unseen_categories: dict[str, int]
    """By feature: calls with a value that it does not list."""
    accounts: int
    accounts_at_risk: int
    """Accounts with a warning. With many, the count may be minutes old."""
    account_warnings: dict[str, int]
    """By a warning's code: the accounts that have it."""
    accounts_counted: bool
    """False while those two cover only some of very many accounts."""
    unknown_accounts: int
    """Calls that named an account which does not exist."""
    arms: int
    """How many are stored."""
    unknown_arms: int
    """Calls that named an arm which is neither stored nor listed."""
    archive: ArchiveStatus | None
    """null if the service has none, or `archive_days` is 0."""
    warnings: list[StatusWarning]


class Decision(TypedDict):
    """In a slate, `decision_id`, `arm` and `probability` describe the first slot."""

    decision_id: str
    arm: str | None
    probability: float
    reason: (
        Literal[
            "baseline_skipped",
            "budget_exhausted",
            "budget_held",
            "horizon_reached",
            "no_eligible_arm",
            "not_started",
            "not_worth_the_price",
            "paused",
        ]
        | None
    )
    phase: Literal["exploration", "finished", "primal_dual"]
    round: int
    slots: NotRequired[list[Slot]]
    explain: NotRequired[list[ArmExplanation]]
    holdout: NotRequired[bool]
    """Present, and true, when the baseline was played."""
    suggested: NotRequired[str | None]
    """With `holdout`: the policy's own choice."""
    sticky: NotRequired[bool]
    """Present, and true, when a session kept its arm."""
    fallback: Literal[False]


class LogPage(TypedDict):
    campaign: Campaign
    entries: list[LogEntry]
    missed: int
    """Entries that were dropped between the cursor and this page."""
    next_cursor: str | None
    """null when this page reaches the end of the log."""
    resume_cursor: str
    """Where to go on from, now or later."""


class Account(TypedDict):
    """An account's settings and books."""

    id: str
    timezone: str
    """The campaign's, in which days and hours are counted."""
    starts_at: str | None
    ends_at: str | None
    paused: bool
    frequency_caps: list[FrequencyCap]
    hours: list[HourRange]
    plays: int
    reward: float
    resources: dict[str, AccountResource]
    warnings: list[StatusWarning]


class History(TypedDict):
    points: list[HistoryPoint]
    """Up to 240 since the start, oldest first. The last is now."""
    plays_by_arm: dict[str, int]
    """The 100 most played. Lower bounds past 1,000 different ids."""
    arm_times: list[ArmStretch]
    arms: list[ArmHistory]
    """Up to 12 of the most played."""
