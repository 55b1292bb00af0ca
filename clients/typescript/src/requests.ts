// What callers send, named as in the service's OpenAPI document.

export type Id = string | number;
/** By resource. */
export type Amounts = Record<string, number>;
/** By feature. */
export type Values = Record<string, number | string | boolean | null>;
export type Vector = readonly number[] | Float32Array | Float64Array;
/** Text with no zone is read in the campaign's. */
export type Time = Date | string;
export type Feature = "number" | readonly (string | number | boolean)[] | { hash: number };

export interface Resource {
  budget: number;
  /** The most that one decision can use. */
  max_consumption: number;
  daily_budget?: number | null;
}

export interface PolicySettings {
  name?: "adaptive" | "paper";
  exploration_rounds?: number | null;
  z?: number | null;
  delta?: number;
  max_reward?: number;
  epsilon?: number;
}

export interface Features {
  context?: Record<string, Feature>;
  arm?: Record<string, Feature>;
}

export interface CampaignSettings {
  id: string;
  resources: Record<string, Resource>;
  dimension?: number | null;
  features?: Features | null;
  arms?: readonly Id[] | null;
  horizon?: number | null;
  starts_at?: Time | null;
  ends_at?: Time | null;
  timezone?: string;
  policy?: PolicySettings;
  allow_skip?: boolean;
  paused?: boolean;
  feedback_timeout_s?: number;
  on_timeout?: "charge" | "release";
  default_reward?: number;
  retention_s?: number;
  log_size?: number;
  seed?: number | null;
}

export interface ResourceChange {
  /** The new total. */
  budget?: number | null;
  /** null lifts the cap. */
  daily_budget?: number | null;
}

export interface CampaignChange {
  paused?: boolean | null;
  horizon?: number | null;
  ends_at?: Time | null;
  resources?: Record<string, ResourceChange>;
  /** Ids to add. */
  arms?: readonly Id[] | null;
}

export interface Arm {
  id: Id;
  features?: Vector | Values | null;
  max_consumption?: Amounts | null;
}

export interface DecideRequest {
  campaign: Id;
  arms?: readonly Arm[] | null;
  context?: Values | null;
  /** Made by the client if left out. */
  decision_id?: Id | null;
  /** Asks for a slate of up to this many arms. */
  count?: number | null;
  explain?: boolean;
  /** The arm to give if the service is away. It is not sent. */
  fallback?: string | null;
}

export interface FeedbackRequest {
  campaign: Id;
  decision_id: Id;
  reward?: number;
  consumption?: Amounts | null;
}

export interface Observation {
  arm: Omit<Arm, "id"> & { id?: Id | null };
  reward: number;
  consumption: Amounts;
  context?: Values | null;
}

export interface ObservationsRequest {
  observations: readonly Observation[];
  /** Made by the client if left out. */
  batch_id?: Id | null;
}
