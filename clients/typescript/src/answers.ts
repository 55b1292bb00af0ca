// What callers get, named as in the service's OpenAPI document. Times are ISO 8601 text.

import type { Amounts, Arm, CampaignSettings, Values } from "./requests.js";

export type Phase = "exploration" | "primal_dual" | "finished";
export type Reason =
  "not_worth_the_price" | "budget_held" | "budget_exhausted" | "horizon_reached" | "paused" | "not_started";

export interface Campaign extends Required<CampaignSettings> {
  features: Partial<Record<"context" | "arm", Record<string, "number" | string[] | { hash: number }>>> | null;
  arms: string[] | null;
  starts_at: string | null;
  ends_at: string | null;
  created_at: string;
  warnings: string[];
}

export interface Slot {
  decision_id: string;
  arm: string;
  probability: number;
}

export interface ArmExplanation {
  id: string;
  reward: number;
  consumption: Amounts;
  bonus: number;
  score: number;
  out: "budget_held" | "budget_exhausted" | "not_worth_the_price" | null;
}

/** The service's answer. With no `arm` it is a skip, which has a `reason` and takes no feedback. */
export interface Decision {
  decision_id: string;
  arm: string | null;
  probability: number;
  reason: Reason | null;
  phase: Phase;
  round: number;
  slots?: Slot[];
  explain?: ArmExplanation[];
  fallback: false;
}

/** The caller's own arm, because the service was away. No budget is held for it, and its spend is not booked. */
export interface Fallback extends Slot {
  reason: "service_away";
  phase: null;
  round: null;
  slots?: Slot[];
  explain?: never;
  fallback: true;
  holds_budget: false;
  cause: string;
}

export interface Receipt {
  status: "applied" | "duplicate" | "late" | "ignored";
  warning?: string;
}

export interface ObservationsReceipt {
  status: "applied" | "duplicate";
  observations: number;
}

export interface LogEntry extends Omit<Decision, "slots" | "explain" | "fallback"> {
  time: string;
  slot: number;
  count: number;
  context: Values | null;
  arms: Arm[] | null;
  reward: number;
  consumption: Amounts;
  status: "reported" | "timed_out" | "late" | "skipped";
}

export interface LogPage {
  campaign: Campaign;
  entries: LogEntry[];
  /** Entries that were dropped between the cursor and this page. */
  missed: number;
  next_cursor: string | null;
  /** Where to go on from, now or later. */
  resume_cursor: string;
}

export interface ResourceStatus {
  budget: number;
  spent: number;
  held: number;
  remaining: number;
  overdraft: number;
  theta: number;
  /** The reward that one more unit is worth. */
  price: number;
  /** Spend over planned spend so far. */
  pace: number | null;
  projected: number | null;
  today: { date: string; budget: number; spent: number; held: number; remaining: number } | null;
}

export interface StatusWarning {
  code: "feedback_missing" | "holds_throttling" | "underspending" | "overdrawn";
  message: string;
}

export interface Status {
  id: string;
  phase: Phase;
  paused: boolean;
  round: number;
  horizon: number | null;
  starts_at: string | null;
  ends_at: string | null;
  expected_rounds: number;
  progress: number;
  exploration_rounds: number;
  z: number | null;
  plays: number;
  pending: number;
  observations: number;
  reward: number;
  resources: Record<string, ResourceStatus>;
  skips: Record<string, number>;
  feedback: { reports: number; late: number; timeouts: number; mean_lag_s: number | null };
  missing_features: Record<string, number>;
  unseen_categories: Record<string, number>;
  warnings: StatusWarning[];
}

export interface HistoryPoint {
  time: string;
  round: number;
  exploring: boolean;
  reward: number;
  resources: Record<string, { spent: number; held: number; planned: number; price: number }>;
}

export interface History {
  points: HistoryPoint[];
  plays_by_arm: Record<string, number>;
}

export interface Model {
  gram: number[][];
  ridge: number[];
  reward_weights: number[] | Record<string, number>;
  consumption_weights: Record<string, number[] | Record<string, number>>;
  columns: string[] | null;
}

export interface ModelByArm {
  columns: string[];
  gram: Record<string, number[][]>;
  ridge: Record<string, number[]>;
  reward_weights: Record<string, Record<string, number>>;
  consumption_weights: Record<string, Record<string, Record<string, number>>>;
}

export interface Health {
  status: "ok";
}
