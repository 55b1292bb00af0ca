/** The root of every error that a call throws. `code` is stable, and `message` names the cause. */
export class HaversackError extends Error {
  override name = "HaversackError";

  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

/** The request is malformed or too large. Nothing changed. */
export class InvalidError extends HaversackError {
  override name = "InvalidError";
}

/** The key is missing, unknown or of the wrong kind, or the call is beyond its scope. */
export class AccessError extends HaversackError {
  override name = "AccessError";
}

/** There is no such campaign, account or decision. */
export class NotFoundError extends HaversackError {
  override name = "NotFoundError";
}

/** The request contradicts what is stored. Nothing changed. */
export class ConflictError extends HaversackError {
  override name = "ConflictError";
}

/** The fault is not the caller's. A write may or may not have happened. */
export class ServiceError extends HaversackError {
  override name = "ServiceError";
}

/** The service was unreachable, silent or overloaded for as long as the deadline allowed. */
export class UnavailableError extends ServiceError {
  override name = "UnavailableError";
}

const KINDS: [kind: typeof HaversackError, statuses: number[], itemCodes: string[]][] = [
  [InvalidError, [400, 413, 422], []],
  [AccessError, [401, 403], ["out_of_scope"]],
  [NotFoundError, [404], ["unknown_campaign", "unknown_account", "unknown_decision"]],
  [
    ConflictError,
    [409],
    [
      "conflicting_decision",
      "conflicting_feedback",
      "conflicting_batch",
      "nothing_played",
      "newer_format",
      "campaign_too_large",
    ],
  ],
  [ServiceError, [], ["internal_error"]],
  [
    UnavailableError,
    [408, 429, 502, 503, 504], // The service itself sends only 503. The others come from proxies in front of it.
    ["overloaded", "store_unavailable", "replicas_behind", "campaign_failed", "misconfigured"],
  ],
];

export function callError(status: number, code: string, message: string): HaversackError {
  const kind = KINDS.find(([, statuses]) => statuses.includes(status))?.[0] ?? ServiceError;
  return new kind(code, message);
}

/** An item of a batch has no status of its own. */
export function itemError(code: string, message: string): HaversackError {
  const kind = KINDS.find(([, , codes]) => codes.includes(code))?.[0] ?? InvalidError;
  return new kind(code, message);
}
