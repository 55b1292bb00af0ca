// Generated from the service's OpenAPI document by `make types`. Do not edit.

import type { Id, Time, Vector } from "./values.js";

/**
 * Largest first, but for `id`. `spent` is of the first resource.
 */
export type AccountOrder = "id" | "risk" | "spent" | "plays" | "reward";
export type AccountState =
  | "paused"
  | "at_risk"
  | "overdrawn"
  | "minimum_missed"
  | "minimum_at_risk"
  | "holds_throttling"
  | "running_out"
  | "underspending";
/**
 * Largest first, but for `id`.
 */
export type ArmOrder = "id" | "plays" | "reward";
export type Feature = ("number" | "id") | readonly (Id | boolean)[] | Hashed | VectorFeature;
export type Out =
  | "account_ended"
  | "account_not_started"
  | "account_paused"
  | "arm_paused"
  | "budget_exhausted"
  | "budget_held"
  | "frequency_capped"
  | "not_targeted"
  | "not_worth_the_price"
  | "outside_hours"
  | "removed"
  | "unknown_account"
  | "unknown_arm";
export type Phase = "exploration" | "finished" | "primal_dual";
export type Reason =
  | "baseline_skipped"
  | "budget_exhausted"
  | "budget_held"
  | "horizon_reached"
  | "no_eligible_arm"
  | "not_started"
  | "not_worth_the_price"
  | "paused";

/**
 * An account's settings and books.
 */
export interface Account {
  id: string;
  /**
   * The campaign's, in which days and hours are counted.
   */
  timezone: string;
  starts_at: string | null;
  ends_at: string | null;
  paused: boolean;
  frequency_caps: FrequencyCap[];
  hours: HourRange[];
  plays: number;
  reward: number;
  resources: {
    [k: string]: AccountResource;
  };
  warnings: StatusWarning[];
}
/**
 * At most so many plays for one `user`, in a window that opens at the first.
 */
export interface FrequencyCap {
  plays: number;
  window_s: number;
}
/**
 * In the campaign's zone. With `to` before `from`, it opens on each of the days and closes on the next.
 */
export interface HourRange {
  days?: ("mon" | "tue" | "wed" | "thu" | "fri" | "sat" | "sun")[];
  from?: string;
  to?: string;
}
export interface AccountResource {
  budget: number | null;
  /**
   * Since the start.
   */
  spent: number;
  held: number;
  /**
   * Budget less spent and held, and never below 0.
   */
  remaining: number | null;
  /**
   * Spend beyond a budget.
   */
  overdraft: number;
  /**
   * The resource's weight in the paper's θ.
   */
  theta: number;
  /**
   * The reward that one more unit is worth: 0 if the budget does not bind, below 0 to reach a minimum.
   */
  price: number;
  /**
   * Spend over planned spend so far, under the longest budget; null while none was planned.
   */
  pace: number | null;
  /**
   * Spend at the end, at the pace so far.
   */
  projected: number | null;
  /**
   * With a daily budget.
   */
  today: Today | null;
  /**
   * With a weekly budget.
   */
  this_week: Today | null;
  /**
   * With a monthly budget.
   */
  this_month: Today | null;
  daily_budget: number | null;
  weekly_budget: number | null;
  monthly_budget: number | null;
  minimum: number;
}
/**
 * The books of a day, a week or a month.
 */
export interface Today {
  /**
   * Its first day.
   */
  date: string;
  budget: number;
  spent: number;
  held: number;
  remaining: number;
}
export interface StatusWarning {
  code:
    | "feedback_missing"
    | "holds_throttling"
    | "underspending"
    | "overdrawn"
    | "running_out"
    | "minimum_at_risk"
    | "minimum_missed"
    | "accounts_at_risk"
    | "behind_baseline"
    | "nothing_fits"
    | "arms_indistinguishable"
    | "arm_cancelled"
    | "arm_changed"
    | "rewards_constant"
    | "rewards_negative"
    | "wild_values";
  message: string;
}
/**
 * In a change, fields left out stay as they are.
 */
export interface AccountChange {
  resources?: {
    [k: string]: Budgets;
  };
  starts_at?: Time | null;
  ends_at?: Time | null;
  paused?: boolean;
  /**
   * They count the plays that name the account.
   */
  frequency_caps?: readonly FrequencyCap[];
  /**
   * Outside these its arms are left out. With none, it is always open.
   */
  hours?: readonly HourRange[];
}
/**
 * With no budget of any kind, a resource is only counted. In a change, null lifts one.
 */
export interface Budgets {
  /**
   * The total.
   */
  budget?: number | null;
  /**
   * A hard cap per calendar day in the campaign's zone.
   */
  daily_budget?: number | null;
  /**
   * The same per week, from Monday.
   */
  weekly_budget?: number | null;
  /**
   * The same per month.
   */
  monthly_budget?: number | null;
  /**
   * Spend at least this much by the end.
   */
  minimum?: number;
}
export interface AccountSettings {
  resources?: {
    [k: string]: Budgets;
  };
  starts_at?: Time | null;
  ends_at?: Time | null;
  paused?: boolean;
  /**
   * They count the plays that name the account.
   */
  frequency_caps?: readonly FrequencyCap[];
  /**
   * Outside these its arms are left out. With none, it is always open.
   */
  hours?: readonly HourRange[];
  id: string;
}
export interface ApiKey {
  id: string;
  name: string;
  rights: "read" | "decide" | "manage";
  campaigns: string[] | null;
  accounts: string[] | null;
  created_at: string;
}
export interface ApiKeySettings {
  /**
   * Shown in the record of changes.
   */
  name: string;
  /**
   * `manage` reads and changes.
   */
  rights: "read" | "decide" | "manage";
  /**
   * Only these. A final `*` matches any ending.
   */
  campaigns?: readonly string[] | null;
  /**
   * Only these, and nothing of a campaign as a whole.
   */
  accounts?: readonly string[] | null;
}
export interface ArchiveStatus {
  /**
   * The oldest moment that it covers.
   */
  since: string;
  /**
   * How long the oldest closed decision that it lacks has waited.
   */
  lag_s: number;
}
export interface ArmHistory {
  id: string;
  /**
   * One for each of `arm_times`.
   */
  points: ArmPoint[];
  /**
   * When its results were seen to change sharply.
   */
  changes: string[];
}
/**
 * What an arm did in one stretch of time.
 */
export interface ArmPoint {
  plays: number;
  /**
   * The mean of those that became known.
   */
  reward: number | null;
  consumption: {
    [k: string]: number | null;
  };
}
export interface ArmStretch {
  /**
   * Its start.
   */
  time: string;
  /**
   * Of all arms.
   */
  plays: number;
}
/**
 * A campaign's settings as they stand.
 */
export interface Campaign {
  id: string;
  /**
   * The length of an arm's `features`.
   */
  dimension: number | null;
  /**
   * Named features, in place of `dimension`.
   */
  features: CampaignFeatures | null;
  /**
   * With `features`: arms that each have their own weights.
   */
  arms: string[] | null;
  /**
   * Calls to spread the budgets over, skips included. With `ends_at`, a first guess.
   */
  horizon: number | null;
  starts_at: string | null;
  /**
   * It needs a time as well as a date.
   */
  ends_at: string | null;
  /**
   * An IANA name. It applies to days, and to times with no offset.
   */
  timezone: string;
  /**
   * With none, it is a plain contextual bandit.
   */
  resources: {
    [k: string]: CampaignResource;
  };
  policy: PolicySettings;
  /**
   * With false, an arm is played whenever one fits.
   */
  allow_skip: boolean;
  /**
   * It then plays nothing, and still takes feedback.
   */
  paused: boolean;
  /**
   * How long a decision waits for its feedback.
   */
  feedback_timeout_s: number;
  /**
   * By default a `maximum` hold is charged and an `expected` one released. With both, it reads null.
   */
  on_timeout: ("charge" | "release") | null;
  /**
   * If none is reported. With null, silence teaches nothing, unless all reported rewards are equal.
   */
  default_reward: number | null;
  /**
   * The share of rounds with a `baseline` in which that is played.
   */
  holdout: number;
  /**
   * How long past its timeout Redis remembers a decision.
   */
  retention_s: number;
  /**
   * How long a decision is archived, and so takes feedback. 0 archives nothing.
   */
  archive_days: number;
  /**
   * How many entries the decision log keeps.
   */
  log_size: number;
  /**
   * Each arm is counted by itself.
   */
  frequency_caps: FrequencyCap[];
  /**
   * A session ends after this long with no call.
   */
  session_timeout_s: number;
  /**
   * For tie-breaks and draws. Random by default.
   */
  seed: number | null;
  created_at: string;
  warnings: string[];
}
export interface CampaignFeatures {
  context: {
    [k: string]: "number" | "id" | string[] | Hashed | VectorFeature;
  };
  arm: {
    [k: string]: "number" | "id" | string[] | Hashed | VectorFeature;
  };
}
export interface Hashed {
  hash: number;
}
export interface VectorFeature {
  vector: number;
}
export interface CampaignResource {
  /**
   * The total.
   */
  budget: number | null;
  /**
   * A hard cap per calendar day in the campaign's zone.
   */
  daily_budget: number | null;
  /**
   * The same per week, from Monday.
   */
  weekly_budget: number | null;
  /**
   * The same per month.
   */
  monthly_budget: number | null;
  /**
   * Spend at least this much by the end.
   */
  minimum: number;
  /**
   * The most that one decision can use.
   */
  max_consumption: number;
  /**
   * The least reward that a play must promise for each unit.
   */
  min_return: number;
  /**
   * `expected` holds what a play is expected to use, which makes the budget soft.
   */
  holds: "maximum" | "expected";
}
export interface PolicySettings {
  name?: "adaptive" | "paper";
  /**
   * The paper's T0. By default √T for `paper`, and chosen from the model for `adaptive`.
   */
  exploration_rounds?: number | null;
  /**
   * `paper` only. Giving it skips exploration.
   */
  z?: number | null;
  /**
   * `paper` only.
   */
  delta?: number;
  /**
   * `paper` only.
   */
  max_reward?: number;
  /**
   * The share of decisions drawn evenly from the arms that fit, whatever their price.
   */
  epsilon?: number;
}
/**
 * Fields left out stay as they are.
 */
export interface CampaignChange {
  paused?: boolean | null;
  horizon?: number | null;
  ends_at?: Time | null;
  resources?: {
    [k: string]: ResourceChange;
  };
  /**
   * Ids to add, or to bring back.
   */
  arms?: readonly Id[] | null;
  /**
   * Listed arms to stop playing. Their pending decisions still take feedback.
   */
  remove_arms?: readonly Id[] | null;
  /**
   * Features to add, and categories to add to a list.
   */
  features?: Features | null;
  feedback_timeout_s?: number | null;
  policy?: PolicyChange | null;
  holdout?: number | null;
  starts_at?: Time | null;
  allow_skip?: boolean | null;
  /**
   * For pending decisions too.
   */
  on_timeout?: ("charge" | "release") | null;
  /**
   * For pending decisions too.
   */
  default_reward?: number | null;
  /**
   * For every decision that is still remembered.
   */
  retention_s?: number | null;
  /**
   * For every decision that is still remembered.
   */
  archive_days?: number | null;
  /**
   * A smaller one drops the oldest entries. Decisions made while it was 0 are never logged.
   */
  log_size?: number | null;
  frequency_caps?: readonly FrequencyCap[] | null;
  session_timeout_s?: number | null;
}
export interface ResourceChange {
  /**
   * The total.
   */
  budget?: number | null;
  /**
   * A hard cap per calendar day in the campaign's zone.
   */
  daily_budget?: number | null;
  /**
   * The same per week, from Monday.
   */
  weekly_budget?: number | null;
  /**
   * The same per month.
   */
  monthly_budget?: number | null;
  /**
   * Spend at least this much by the end.
   */
  minimum?: number;
  max_consumption?: number | null;
  min_return?: number;
  holds?: "maximum" | "expected";
}
export interface Features {
  context?: {
    [k: string]: "number" | "id" | readonly (Id | boolean)[] | Hashed | VectorFeature;
  };
  arm?: {
    [k: string]: "number" | "id" | readonly (Id | boolean)[] | Hashed | VectorFeature;
  };
}
export interface PolicyChange {
  epsilon?: number;
}
export interface CampaignSettings {
  id: string;
  /**
   * The length of an arm's `features`.
   */
  dimension?: number | null;
  /**
   * Named features, in place of `dimension`.
   */
  features?: Features | null;
  /**
   * With `features`: arms that each have their own weights.
   */
  arms?: readonly Id[] | null;
  /**
   * Calls to spread the budgets over, skips included. With `ends_at`, a first guess.
   */
  horizon?: number | null;
  starts_at?: Time | null;
  /**
   * It needs a time as well as a date.
   */
  ends_at?: Time | null;
  /**
   * An IANA name. It applies to days, and to times with no offset.
   */
  timezone?: string;
  /**
   * With none, it is a plain contextual bandit.
   */
  resources?: {
    [k: string]: Resource;
  };
  policy?: PolicySettings;
  /**
   * With false, an arm is played whenever one fits.
   */
  allow_skip?: boolean;
  /**
   * It then plays nothing, and still takes feedback.
   */
  paused?: boolean;
  /**
   * How long a decision waits for its feedback.
   */
  feedback_timeout_s?: number;
  /**
   * By default a `maximum` hold is charged and an `expected` one released. With both, it reads null.
   */
  on_timeout?: ("charge" | "release") | null;
  /**
   * If none is reported. With null, silence teaches nothing, unless all reported rewards are equal.
   */
  default_reward?: number | null;
  /**
   * The share of rounds with a `baseline` in which that is played.
   */
  holdout?: number;
  /**
   * How long past its timeout Redis remembers a decision.
   */
  retention_s?: number;
  /**
   * How long a decision is archived, and so takes feedback. 0 archives nothing.
   */
  archive_days?: number;
  /**
   * How many entries the decision log keeps.
   */
  log_size?: number;
  /**
   * Each arm is counted by itself.
   */
  frequency_caps?: readonly FrequencyCap[];
  /**
   * A session ends after this long with no call.
   */
  session_timeout_s?: number;
  /**
   * For tie-breaks and draws. Random by default.
   */
  seed?: number | null;
}
export interface Resource {
  /**
   * The total.
   */
  budget?: number | null;
  /**
   * A hard cap per calendar day in the campaign's zone.
   */
  daily_budget?: number | null;
  /**
   * The same per week, from Monday.
   */
  weekly_budget?: number | null;
  /**
   * The same per month.
   */
  monthly_budget?: number | null;
  /**
   * Spend at least this much by the end.
   */
  minimum?: number;
  /**
   * The most that one decision can use.
   */
  max_consumption: number;
  /**
   * The least reward that a play must promise for each unit.
   */
  min_return?: number;
  /**
   * `expected` holds what a play is expected to use, which makes the budget soft.
   */
  holds?: "maximum" | "expected";
}
export interface Charge {
  /**
   * Sent again within 90 days, it counts once.
   */
  id: Id;
  accounts?: readonly string[];
  /**
   * Booked at the campaign and at each account. Below 0 it is a refund.
   */
  consumption?: {
    [k: string]: number;
  } | null;
  /**
   * Raises the accounts' daily, weekly and monthly budgets until each next renews.
   */
  credit?: {
    [k: string]: number;
  } | null;
}
export interface ChargeReceipt {
  status: "applied" | "duplicate";
  /**
   * In a dry run: those of its accounts.
   */
  warnings?: StatusWarning[] | null;
}
/**
 * The policy less the baseline, in a round. The 95% interval stays valid however often one looks.
 */
export interface Difference {
  difference: number | null;
  low: number | null;
  high: number | null;
}
export interface FeedbackStatus {
  /**
   * Feedback calls that told something new.
   */
  reports: number;
  late: number;
  /**
   * Decisions with a part still unreported at their timeout.
   */
  timeouts: number;
  events: number;
  cancelled: number;
  mean_lag_s: number | null;
}
export interface Forget {
  /**
   * Listed arms. Without it, all that was learnt is dropped.
   */
  arms?: readonly Id[] | null;
}
export interface Frontier {
  resource: string;
  /**
   * Empty during exploration, or without a budget.
   */
  points: FrontierPoint[];
  /**
   * What the points leave out, if anything.
   */
  note?: string | null;
}
export interface FrontierPoint {
  /**
   * Times what is left of the budget: 0.25, 0.5, 0.75, 1, 1.5, 2 or 4.
   */
  factor: number;
  budget: number;
  spend: number;
  reward: number;
  price: number;
}
export interface Health {
  status: "ok";
}
export interface History {
  /**
   * Up to 240 since the start, oldest first. The last is now.
   */
  points: HistoryPoint[];
  /**
   * The 100 most played. Lower bounds past 1,000 different ids.
   */
  plays_by_arm: {
    [k: string]: number;
  };
  arm_times: ArmStretch[];
  /**
   * Up to 12 of the most played.
   */
  arms: ArmHistory[];
}
export interface HistoryPoint {
  time: string;
  round: number;
  exploring: boolean;
  reward: number;
  resources: {
    [k: string]: ResourcePoint;
  };
}
export interface ResourcePoint {
  spent: number;
  held: number;
  planned: number | null;
  price: number;
}
export interface Lift {
  holdout: LiftSide;
  policy: LiftSide;
  reward: Difference;
  consumption: {
    [k: string]: Difference;
  };
  /**
   * The share of rounds in which the policy chose as the baseline did.
   */
  agreement: number | null;
  /**
   * Rounds that count once they and all before them have closed.
   */
  waiting: number;
  /**
   * The difference in reward as it stood earlier, oldest first.
   */
  points: LiftPoint[];
}
/**
 * Means over the rounds that had a `baseline`, skips included.
 */
export interface LiftSide {
  rounds: number;
  reward: number | null;
  consumption: {
    [k: string]: number | null;
  };
}
export interface LiftPoint {
  time: string;
  rounds: number;
  reward: Difference;
}
/**
 * What the caller's key allows.
 */
export interface Me {
  /**
   * Null on a service with no keys.
   */
  name: string | null;
  permissions: ("read" | "decide" | "manage" | "keys")[];
  campaigns: string[] | null;
  accounts: string[] | null;
  /**
   * With `accounts`: the first 100 campaigns that have one.
   */
  account_campaigns: string[] | null;
}
/**
 * The linear part of the model, in your units. A missing number reads as 0, and one more column counts those.
 */
export interface Model {
  /**
   * M_t, ridge included.
   */
  gram: number[][];
  /**
   * The ridge's share of the diagonal of `gram`.
   */
  ridge: number[];
  /**
   * By name, with named features.
   */
  reward_weights:
    | number[]
    | {
        [k: string]: number;
      };
  /**
   * By resource.
   */
  consumption_weights: {
    [k: string]:
      | number[]
      | {
          [k: string]: number;
        };
  };
  /**
   * With named features: the order of the rows of `gram`.
   */
  columns: string[] | null;
  /**
   * How much each slot of a slate earns, beside the first's 1.
   */
  slot_weights: number[];
}
/**
 * The model of a campaign that lists its arms. Each field is keyed by arm.
 */
export interface ModelByArm {
  columns: string[];
  gram: {
    [k: string]: number[][];
  };
  ridge: {
    [k: string]: number[];
  };
  reward_weights: {
    [k: string]: {
      [k: string]: number;
    };
  };
  /**
   * By resource, then by arm.
   */
  consumption_weights: {
    [k: string]: {
      [k: string]: {
        [k: string]: number;
      };
    };
  };
  /**
   * How much each slot of a slate earns, beside the first's 1.
   */
  slot_weights: number[];
}
export interface NewApiKey {
  id: string;
  name: string;
  rights: "read" | "decide" | "manage";
  campaigns: string[] | null;
  accounts: string[] | null;
  created_at: string;
  /**
   * What callers send. It is shown only this once.
   */
  secret: string;
}
export interface RecordedChange {
  time: string;
  /**
   * Its name: `admin` for an admin key, and null on a service with no keys.
   */
  key: string | null;
  action: "create" | "change" | "delete" | "credit" | "refund" | "forget" | "restart_lift";
  account?: string | null;
  arm?: string | null;
  /**
   * The fields that changed. Of a long list, only the items that did.
   */
  before: {
    [k: string]: unknown;
  };
  after: {
    [k: string]: unknown;
  };
}
export interface ResourceStatus {
  budget: number | null;
  /**
   * Since the start.
   */
  spent: number;
  held: number;
  /**
   * Budget less spent and held, and never below 0.
   */
  remaining: number | null;
  /**
   * Spend beyond a budget.
   */
  overdraft: number;
  /**
   * The resource's weight in the paper's θ.
   */
  theta: number;
  /**
   * The reward that one more unit is worth: 0 if the budget does not bind, below 0 to reach a minimum.
   */
  price: number;
  /**
   * Spend over planned spend so far, under the longest budget; null while none was planned.
   */
  pace: number | null;
  /**
   * Spend at the end, at the pace so far.
   */
  projected: number | null;
  /**
   * With a daily budget.
   */
  today: Today | null;
  /**
   * With a weekly budget.
   */
  this_week: Today | null;
  /**
   * With a monthly budget.
   */
  this_month: Today | null;
}
export interface Statement {
  /**
   * Oldest first. A period with no activity has none.
   */
  rows: StatementRow[];
}
export interface StatementRow {
  /**
   * A date, a month such as "2026-12", or "before" for all that is older.
   */
  period: string;
  /**
   * The period is over and its holds have ended, so this row will never change.
   */
  closed: boolean;
  plays: number;
  /**
   * Of the period's decisions, and what came in it for days that had closed.
   */
  reward: number;
  resources: {
    [k: string]: StatementAmounts;
  };
}
export interface StatementAmounts {
  /**
   * For the period's decisions.
   */
  spent: number;
  /**
   * The part of `spent` that timeouts charged.
   */
  assumed: number;
  /**
   * Charges, and what was booked in this period for days that had closed.
   */
  adjustments: number;
}
export interface Status {
  id: string;
  /**
   * `finished` once it has ended, or no arm fits a total budget.
   */
  phase: "exploration" | "primal_dual" | "finished";
  paused: boolean;
  round: number;
  horizon: number | null;
  starts_at: string | null;
  ends_at: string | null;
  /**
   * The horizon, or in a flight its forecast; null with no end.
   */
  expected_rounds: number | null;
  /**
   * The share of the expected rounds that has passed.
   */
  progress: number | null;
  /**
   * The paper's T0.
   */
  exploration_rounds: number;
  /**
   * The paper's Z; null until it is known.
   */
  z: number | null;
  plays: number;
  pending: number;
  observations: number;
  /**
   * The sum so far, with `default_reward` for timeouts.
   */
  reward: number;
  resources: {
    [k: string]: ResourceStatus;
  };
  /**
   * By reason.
   */
  skips: {
    [k: string]: number;
  };
  feedback: FeedbackStatus;
  /**
   * By feature: calls that left it out.
   */
  missing_features: {
    [k: string]: number;
  };
  /**
   * By feature: calls with a value that it does not list.
   */
  unseen_categories: {
    [k: string]: number;
  };
  accounts: number;
  /**
   * Accounts with a warning. With many, the count may be minutes old.
   */
  accounts_at_risk: number;
  /**
   * By a warning's code: the accounts that have it.
   */
  account_warnings: {
    [k: string]: number;
  };
  /**
   * False while those two cover only some of very many accounts.
   */
  accounts_counted: boolean;
  /**
   * Calls that named an account which does not exist.
   */
  unknown_accounts: number;
  /**
   * How many are stored.
   */
  arms: number;
  /**
   * Calls that named an arm which is neither stored nor listed.
   */
  unknown_arms: number;
  /**
   * null if the service has none, or `archive_days` is 0.
   */
  archive: ArchiveStatus | null;
  warnings: StatusWarning[];
}
export interface DecideRequest {
  campaign: Id;
  /**
   * A stored or listed arm may be just its id. Left out, all of those are offered.
   */
  arms?: readonly (Id | Arm)[] | null;
  context?: {
    [k: string]: number | string | boolean | null | readonly (number | string | boolean)[] | Vector;
  } | null;
  decision_id?: Id | null;
  count?: number | null;
  /**
   * Adds each arm's estimates, and the rule that kept it out.
   */
  explain?: boolean;
  /**
   * Charged whichever arm is played.
   */
  accounts?: readonly Id[];
  /**
   * What the caller's own rule would play: an arm, its whole slate, or null for nothing.
   */
  baseline?: Id | readonly Id[] | null;
  /**
   * Who will see it, for frequency caps. Stored only as a hash.
   */
  user?: Id | null;
  /**
   * Its later calls get the same arm. Stored only as a hash.
   */
  session?: Id | null;
  /**
   * The arm to give if the service is away. It is not sent.
   */
  fallback?: string | null;
}
/**
 * Where an arm with this id is stored, the fields given here, and the features by name, override its own.
 */
export interface Arm {
  id: Id;
  features?:
    | readonly number[]
    | Vector
    | string
    | {
        [k: string]: number | string | boolean | null | readonly (number | string | boolean)[] | Vector;
      }
    | null;
  max_consumption?: {
    [k: string]: number;
  } | null;
  accounts?: readonly Id[];
  /**
   * What the arm earns when it succeeds, such as a bid. Its reward is learnt as a multiple of this.
   */
  value?: number;
  /**
   * A slate has at most one arm of a group.
   */
  group?: Id;
  /**
   * By feature of the context: any of a list, `not` any of a list, or `min` and `max`, inclusive.
   */
  targeting?: {
    [k: string]: readonly (number | string | boolean)[] | Vector | TargetingRule;
  };
  paused?: boolean;
}
export interface TargetingRule {
  not?: readonly (number | string | boolean)[] | Vector;
  min?: number;
  max?: number;
}
/**
 * In a slate, `decision_id`, `arm` and `probability` describe the first slot.
 */
export interface Decision {
  decision_id: string;
  arm: string | null;
  probability: number;
  reason:
    | (
        | "baseline_skipped"
        | "budget_exhausted"
        | "budget_held"
        | "horizon_reached"
        | "no_eligible_arm"
        | "not_started"
        | "not_worth_the_price"
        | "paused"
      )
    | null;
  phase: "exploration" | "finished" | "primal_dual";
  round: number;
  slots?: Slot[];
  explain?: ArmExplanation[];
  /**
   * Present, and true, when the baseline was played.
   */
  holdout?: boolean;
  /**
   * With `holdout`: the policy's own choice.
   */
  suggested?: string | null;
  /**
   * Present, and true, when a session kept its arm.
   */
  sticky?: boolean;
  fallback: false;
}
export interface Slot {
  decision_id: string;
  arm: string;
  probability: number;
}
/**
 * An arm that is paused, untargeted or unknown is not scored, and has zeros.
 */
export interface ArmExplanation {
  id: string;
  reward: number;
  consumption: {
    [k: string]: number;
  };
  bonus: number;
  score: number;
  /**
   * The rule that kept it out, if one did.
   */
  out:
    | (
        | "account_ended"
        | "account_not_started"
        | "account_paused"
        | "arm_paused"
        | "budget_exhausted"
        | "budget_held"
        | "frequency_capped"
        | "not_targeted"
        | "not_worth_the_price"
        | "outside_hours"
        | "removed"
        | "unknown_account"
        | "unknown_arm"
      )
    | null;
  /**
   * The account that kept it out, if one did.
   */
  account?: string;
}
export interface FeedbackRequest {
  campaign: Id;
  decision_id: Id;
  reward?: number;
  /**
   * Below 0 only in an event.
   */
  consumption?: {
    [k: string]: number;
  } | null;
  /**
   * With it, reward and consumption are added to the decision's.
   */
  event?: Id | null | boolean;
  /**
   * The decision was never acted on.
   */
  cancel?: boolean;
  /**
   * With a slate's own `decision_id`: the slot that played this.
   */
  arm?: Id | null;
}
export interface Receipt {
  status: "applied" | "duplicate" | "late" | "ignored";
  warning?: string;
}
export interface ObservationsRequest {
  observations: readonly Observation[];
  /**
   * With it, the same call sent twice counts once.
   */
  batch_id?: Id | null;
}
export interface Observation {
  arm: ObservedArm;
  reward: number;
  consumption: {
    [k: string]: number;
  };
  context?: {
    [k: string]: number | string | boolean | null | readonly (number | string | boolean)[] | Vector;
  } | null;
}
/**
 * What it leaves out is taken from the stored arm with this id, if there is one.
 */
export interface ObservedArm {
  id?: Id | null;
  features?:
    | readonly number[]
    | Vector
    | string
    | {
        [k: string]: number | string | boolean | null | readonly (number | string | boolean)[] | Vector;
      }
    | null;
  max_consumption?: {
    [k: string]: number;
  } | null;
  /**
   * What the arm earns when it succeeds, such as a bid. Its reward is learnt as a multiple of this.
   */
  value?: number;
}
export interface ObservationsReceipt {
  status: "applied" | "duplicate";
  observations: number;
}
export interface LogPage {
  campaign: Campaign;
  entries: LogEntry[];
  /**
   * Entries that were dropped between the cursor and this page.
   */
  missed: number;
  /**
   * null when this page reaches the end of the log.
   */
  next_cursor: string | null;
  /**
   * Where to go on from, now or later.
   */
  resume_cursor: string;
}
export interface LogEntry {
  decision_id: string;
  round: number;
  time: string;
  arm: string | null;
  probability: number;
  reason:
    | (
        | "baseline_skipped"
        | "budget_exhausted"
        | "budget_held"
        | "horizon_reached"
        | "no_eligible_arm"
        | "not_started"
        | "not_worth_the_price"
        | "paused"
      )
    | null;
  phase: "exploration" | "finished" | "primal_dual";
  slot: number;
  count: number;
  context: {
    [k: string]: number | string | boolean | null | (number | string | boolean)[];
  } | null;
  /**
   * All that were offered, or with no `epsilon` the one played.
   */
  arms: Arm[] | null;
  reward: number | null;
  consumption: {
    [k: string]: number;
  };
  status: "cancelled" | "late" | "reported" | "skipped" | "timed_out";
  /**
   * Those that the play was charged to.
   */
  accounts: string[];
  /**
   * How many are counted in `reward` and `consumption`.
   */
  events: number;
  holdout: boolean;
}
/**
 * An arm to store.
 */
export interface ArmSettings {
  features?:
    | readonly number[]
    | Vector
    | string
    | {
        [k: string]: number | string | boolean | null | readonly (number | string | boolean)[] | Vector;
      }
    | null;
  max_consumption?: {
    [k: string]: number;
  } | null;
  accounts?: readonly Id[];
  /**
   * What the arm earns when it succeeds, such as a bid. Its reward is learnt as a multiple of this.
   */
  value?: number;
  group?: Id | null;
  targeting?: {
    [k: string]: readonly (number | string | boolean)[] | Vector | TargetingRule;
  } | null;
  paused?: boolean;
  id: Id;
}
/**
 * Fields left out stay as they are, and so do features that are not named. null clears one.
 */
export interface ArmChange {
  features?:
    | readonly number[]
    | Vector
    | string
    | {
        [k: string]: number | string | boolean | null | readonly (number | string | boolean)[] | Vector;
      }
    | null;
  max_consumption?: {
    [k: string]: number;
  } | null;
  accounts?: readonly Id[];
  /**
   * What the arm earns when it succeeds, such as a bid. Its reward is learnt as a multiple of this.
   */
  value?: number;
  group?: Id | null;
  targeting?: {
    [k: string]: readonly (number | string | boolean)[] | Vector | TargetingRule;
  } | null;
  paused?: boolean;
}
export interface StoredArm {
  id: string;
  features:
    | number[]
    | string
    | {
        [k: string]: number | string | boolean | null | (number | string | boolean)[];
      }
    | null;
  max_consumption: {
    [k: string]: number;
  } | null;
  accounts: string[];
  value: number;
  group: string | null;
  /**
   * By feature of the context: any of a list, `not` any of a list, or `min` and `max`, inclusive.
   */
  targeting: {
    [k: string]: (number | string | boolean)[] | TargetingRule;
  };
  paused: boolean;
  /**
   * Since it was first stored.
   */
  plays: number;
  reward: number;
  /**
   * In a dry run: what would keep it out.
   */
  warnings?: string[];
}
/**
 * What became of an arm, or of an account's best arm, in a sample of recent rounds.
 */
export interface Delivery {
  /**
   * The time of the oldest round in the sample.
   */
  since: string | null;
  /**
   * In the sample.
   */
  rounds: number;
  /**
   * The sum of `played`, `outscored` and all of `left_out`.
   */
  offered: number;
  played: number;
  outscored: number;
  /**
   * By reason, the most frequent first.
   */
  left_out: {
    [k: string]: number;
  };
  /**
   * For an arm: how often each account kept it out.
   */
  accounts: {
    [k: string]: number;
  };
}
