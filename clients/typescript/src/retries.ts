import type { Connection } from "./connection.js";
import { HaversackError, NotFoundError, UnavailableError } from "./errors.js";
import { batchBody, readError, readJson, readResults, type Reply } from "./wire.js";

const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 2000;
// Giving up on a try sooner than this would mostly abandon answers that are on their way.
const SHORTEST_TRY_MS = 1000;

/** One call's tries. Bodies come here as text, so every try carries the same ids. */
export class Call {
  /** Whether a try that failed may still have had its effect. */
  #mayHaveArrived = false;
  readonly #connection: Connection;
  readonly #endsAt: number;
  #tryTimeoutMs: number;
  #longestPauseMs = FIRST_PAUSE_MS;

  constructor(connection: Connection, deadlineMs: number) {
    this.#connection = connection;
    this.#endsAt = performance.now() + deadlineMs;
    // A connection that died in silence must leave time for a second try.
    this.#tryTimeoutMs = Math.min(deadlineMs, Math.max(deadlineMs / 2, SHORTEST_TRY_MS));
  }

  async json<Answer>(method: string, path: string, body?: string): Promise<Answer> {
    const reply = await this.#send(method, path, body);
    return ("answer" in reply ? reply.answer : readJson(reply)) as Answer;
  }

  async text(path: string): Promise<string> {
    return ((await this.#send("GET", path)) as Reply).text;
  }

  async delete(path: string, codeIfGone: string): Promise<void> {
    try {
      await this.json("DELETE", path);
    } catch (error) {
      // A try whose reply was lost may be the reason that it is gone.
      if (!(this.#mayHaveArrived && error instanceof NotFoundError && error.code === codeIfGone)) throw error;
    }
  }

  async #send(method: string, path: string, body?: string): Promise<Reply | { answer: object }> {
    for (;;) {
      const reply = await this.#connection.send(method, path, body, this.#tryTimeoutMs);
      if ("answer" in reply) return reply;
      const answered = "status" in reply;
      if (answered && reply.status < 300) return reply;
      const error = answered ? readError(reply) : reply.error;
      if (!(error instanceof UnavailableError)) throw error;
      this.#mayHaveArrived ||= answered || reply.connected;
      if (!(await this.#pause(answered ? retryAfterMs(reply.retryAfter) : 0))) throw error;
    }
  }

  /** An answer or an error for each item, by its place. Only the items that were unavailable go again. */
  async batch<Answer extends object>(
    path: string,
    items: Map<number, string>,
  ): Promise<Map<number, Answer | HaversackError>> {
    const results = new Map<number, Answer | HaversackError>();
    let waiting = [...items.keys()];
    while (waiting.length) {
      const body = batchBody(waiting.map((place) => items.get(place)!));
      try {
        const answers = readResults<Answer>((await this.#send("POST", path, body)) as Reply, waiting.length);
        for (const [n, place] of waiting.entries()) results.set(place, answers[n]!);
      } catch (error) {
        if (!results.size || !(error instanceof HaversackError)) throw error;
        // Throwing now would lose the answers of earlier tries, whose holds are taken.
        for (const place of waiting) results.set(place, error);
        break;
      }
      waiting = waiting.filter((place) => results.get(place) instanceof UnavailableError);
      if (waiting.length && !(await this.#pause(0))) break;
    }
    return results;
  }

  /** Wait for the next try. False, at once, if it could not start before the deadline. */
  async #pause(askedMs: number): Promise<boolean> {
    const pauseMs = askedMs + this.#longestPauseMs * (0.25 + 0.75 * Math.random());
    this.#longestPauseMs = Math.min(2 * this.#longestPauseMs, LONGEST_PAUSE_MS);
    if (performance.now() + pauseMs >= this.#endsAt) return false;
    await new Promise((resume) => setTimeout(resume, pauseMs));
    this.#tryTimeoutMs = this.#endsAt - performance.now();
    return this.#tryTimeoutMs > 0;
  }
}

/** The header holds seconds or a date. Anything else asks for no wait. */
function retryAfterMs(header: string): number {
  const ms = Number.isNaN(Number(header)) ? Date.parse(header) - Date.now() : 1000 * Number(header);
  return ms > 0 ? ms : 0;
}
