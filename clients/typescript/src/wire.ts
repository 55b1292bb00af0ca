// From JavaScript's values to HTTP, and back.

import { callError, type HaversackError, InvalidError, itemError, NotFoundError, ServiceError } from "./errors.js";
import type { ChangeOptions, Id } from "./values.js";

export interface Reply {
  url: string;
  status: number;
  retryAfter: string;
  text: string;
}

interface Refusal {
  error: { code: string; message: string };
}

export function encode(body: object): string {
  try {
    return JSON.stringify(body, plain);
  } catch (error) {
    throw new InvalidError("invalid_request", `the request cannot be sent as JSON: ${(error as Error).message}`);
  }
}

/** Left alone, JSON.stringify turns NaN and a bad date into null and a Map into {}, which all mean something else. */
function plain(this: Record<string, unknown>, name: string, value: unknown): unknown {
  if (typeof value === "number" && !Number.isFinite(value)) {
    throw new RangeError(`${Array.isArray(this) ? `item ${name} of a list` : name} is ${value}, not a finite number`);
  }
  if (value === null && this[name] instanceof Date) throw new RangeError(`${name} is an invalid date`);
  if (value instanceof Map) return Object.fromEntries(value);
  if (ArrayBuffer.isView(value)) return Array.from(value as Float64Array);
  return value;
}

export function batchBody(items: string[]): string {
  return `{"requests":[${items.join()}]}`;
}

export function campaignPath(campaign: Id, rest = ""): string {
  return `/campaigns/${segment("campaign", String(campaign))}${rest}`;
}

export function accountPath(campaign: Id, account: Id): string {
  return campaignPath(campaign, `/accounts/${segment("account", String(account))}`);
}

export function keyPath(key: string): string {
  return `/keys/${segment("key", key)}`;
}

export function changePath(path: string, { dryRun }: ChangeOptions): string {
  return dryRun ? `${path}?dry_run=true` : path;
}

export function armPath(campaign: Id, arm: Id): string {
  const name = String(arm);
  // encodeURIComponent throws on half of a surrogate pair.
  if (["", ".", ".."].includes(name) || /\p{Surrogate}/u.test(name)) {
    throw new NotFoundError("unknown_arm", `there is no arm ${JSON.stringify(name)}`);
  }
  return campaignPath(campaign, `/arms/${encodeURIComponent(name)}`);
}

/** Without the parameters that are undefined. */
export function queryOf(parameters: object): URLSearchParams {
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined);
  return new URLSearchParams(given.map(([name, value]) => [name, value instanceof Date ? value.toJSON() : `${value}`]));
}

function segment(kind: string, name: string): string {
  // Some other names would lead to another route, even when escaped.
  if (!/^[\w.:@-]+$/.test(name) || name === "." || name === "..") {
    throw new NotFoundError(`unknown_${kind}`, `there is no ${kind} ${JSON.stringify(name)}`);
  }
  return name;
}

export function readJson(reply: Reply): unknown {
  if (reply.status === 204) return undefined;
  const answer = parse(reply.text);
  if (typeof answer !== "object" || !answer) throw new ServiceError("unexpected_answer", describeUnexpected(reply));
  return answer;
}

/** A batch's answer or error for each item. */
export function readResults<Answer extends object>(reply: Reply, count: number): (Answer | HaversackError)[] {
  const { results } = readJson(reply) as { results?: (Answer | Refusal)[] };
  if (results?.length !== count) throw new ServiceError("unexpected_answer", describeUnexpected(reply));
  return results.map((item) => ("error" in item ? itemError(item.error.code, item.error.message) : item));
}

export function readError(reply: Reply): HaversackError {
  const error = (parse(reply.text) as Partial<Refusal> | null)?.error;
  return typeof error?.code === "string"
    ? callError(reply.status, error.code, error.message)
    : callError(reply.status, "unexpected_answer", describeUnexpected(reply));
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

/** The body is left out, because a proxy's error page may repeat the request's headers. */
function describeUnexpected(reply: Reply): string {
  return `${reply.url} answered ${reply.status} with a body that is not Haversack's`;
}
