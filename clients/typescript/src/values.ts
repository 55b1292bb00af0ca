// The types that the OpenAPI document lacks: what a request may hold beside JSON's own values, and the fallback.

import type { AccountOrder, AccountState, ArmOrder, Slot } from "./generated.js";

export type Id = string | number;
/** By resource. */
export type Amounts = Record<string, number>;
/** By feature. */
export type Values = Record<string, Scalar | readonly Scalar[] | Float32Array | Float64Array | null>;
type Scalar = number | string | boolean;
/** Text is base64 of little-endian float32. */
export type Vector = readonly number[] | Float32Array | Float64Array | string;
/** Text with no zone is read in the campaign's. */
export type Time = Date | string;

export interface ArmQuery {
  search?: string | undefined;
  /** Only the arms that name it. */
  account?: Id | undefined;
  paused?: boolean | undefined;
  sort?: ArmOrder | undefined;
}

export interface AccountQuery {
  search?: string | undefined;
  sort?: AccountOrder | undefined;
  only?: AccountState | undefined;
}

/** With `account`, `from` or `to`, the pages come from the archive. */
export interface LogQuery {
  cursor?: string | undefined;
  account?: Id | undefined;
  from?: Time | undefined;
  /** A date such as "2026-12-31" is included, and a time is not. */
  to?: Time | undefined;
}

export interface StatementQuery {
  account?: Id | undefined;
  /** A local date, such as "2026-12-01". Both ends are included. */
  from?: string | undefined;
  to?: string | undefined;
  by?: "day" | "month" | undefined;
}

export interface ChangeOptions {
  /** Change nothing, and answer with the warnings that the change would bring. */
  dryRun?: boolean | undefined;
}

/** The caller's own arm, because the service was away. No budget is held for it, and its spend is not booked. */
export interface Fallback extends Slot {
  reason: "service_away";
  phase: null;
  round: null;
  slots?: Slot[];
  explain?: never;
  holdout?: never;
  suggested?: never;
  sticky?: never;
  fallback: true;
  holds_budget: false;
  cause: string;
}
