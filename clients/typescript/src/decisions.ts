// Decide and feedback, singly and in batches, and the fallback.

import { HaversackError, InvalidError, ServiceError } from "./errors.js";
import type { DecideRequest, Decision, FeedbackRequest, Receipt } from "./generated.js";
import type { Call } from "./retries.js";
import type { Fallback, Id } from "./values.js";
import { withPackedVectors } from "./vectors.js";
import { encode } from "./wire.js";

// A lost reply may have played another arm under the request's id, and the fallback's outcome must not be booked to
// that. The mark is in the id, so that any process, in either language, knows it.
const FALLBACK_MARK = "haversack-fallback:";

type Answer = Omit<Decision, "fallback">;

export async function decide(call: Call, given: DecideRequest): Promise<Decision | Fallback> {
  const request = withId(given);
  const result = await call.json<Answer>("POST", "/decide", encodeDecide(request)).catch(keepServiceError);
  const outcome = outcomeOf(request, result);
  if (outcome instanceof HaversackError) throw outcome;
  return outcome;
}

export async function decideBatch(
  call: Call,
  given: Iterable<DecideRequest>,
): Promise<(Decision | Fallback | HaversackError)[]> {
  const requests = Array.from(given, withId);
  const { bodies, refused } = encodeEach(requests, encodeDecide);
  const results = await call.batch<Answer>("/decide/batch", bodies).catch(keepServiceError);
  if (results instanceof ServiceError && requests.every((request) => request.fallback == null)) throw results;
  return requests.map(
    (request, place) =>
      refused.get(place) ?? outcomeOf(request, results instanceof ServiceError ? results : results.get(place)!),
  );
}

export async function feedback(call: Call, request: FeedbackRequest): Promise<Receipt> {
  return isFallback(request.decision_id)
    ? { status: "ignored" }
    : call.json("POST", "/feedback", encodeFeedback(request));
}

export async function feedbackBatch(
  call: Call,
  given: Iterable<FeedbackRequest>,
): Promise<(Receipt | HaversackError)[]> {
  const requests = Array.from(given);
  const { bodies, refused } = encodeEach(requests, (request) =>
    isFallback(request.decision_id) ? undefined : encodeFeedback(request),
  );
  const results = await call.batch<Receipt>("/feedback/batch", bodies);
  return requests.map((_, place) => refused.get(place) ?? results.get(place) ?? { status: "ignored" });
}

function withId(request: DecideRequest): DecideRequest {
  return { ...request, decision_id: request.decision_id ?? crypto.randomUUID() };
}

function encodeDecide(request: DecideRequest): string {
  if (isFallback(request.decision_id)) {
    throw new InvalidError("invalid_request", `decision_id may not start with '${FALLBACK_MARK}'`);
  }
  return encode(withPackedVectors({ ...request, fallback: undefined } as DecideRequest));
}

function encodeFeedback({ event, ...request }: FeedbackRequest): string {
  return encode({ ...request, event: event === true ? crypto.randomUUID() : event === false ? undefined : event });
}

/** By place. An item that cannot be encoded does not affect the others. */
function encodeEach<Request>(requests: Request[], encodeOne: (request: Request) => string | undefined) {
  const bodies = new Map<number, string>();
  const refused = new Map<number, InvalidError>();
  for (const [place, request] of requests.entries()) {
    try {
      const body = encodeOne(request);
      if (body) bodies.set(place, body);
    } catch (error) {
      if (!(error instanceof InvalidError)) throw error;
      refused.set(place, error);
    }
  }
  return { bodies, refused };
}

function isFallback(id: Id | null | undefined): boolean {
  return typeof id === "string" && id.startsWith(FALLBACK_MARK);
}

function keepServiceError(error: unknown): ServiceError {
  if (error instanceof ServiceError) return error;
  throw error;
}

function outcomeOf(request: DecideRequest, result: Answer | HaversackError): Decision | Fallback | HaversackError {
  if (!(result instanceof HaversackError)) return { ...result, fallback: false };
  if (request.fallback == null || !(result instanceof ServiceError)) return result;
  const slot = { decision_id: FALLBACK_MARK + request.decision_id, arm: request.fallback, probability: 1 };
  return {
    ...slot,
    ...(request.count != null && { slots: [slot] }),
    reason: "service_away",
    phase: null,
    round: null,
    fallback: true,
    holds_budget: false,
    cause: `${result.code}: ${result.message}`,
  };
}
