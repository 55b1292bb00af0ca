// Sends the decide and feedback calls of one turn of the event loop as one batch.
// No call is delayed to fill a batch. A busy loop has long turns, so batches grow just when they are needed.

import { Connection, type Outcome } from "./connection.js";
import { HaversackError, InvalidError } from "./errors.js";
import { batchBody, readError, readResults } from "./wire.js";

const PATHS = ["/decide", "/feedback"];
const MOST_ITEMS = 1000;
// About the default limit of nginx, and far below the service's.
const MOST_CHARACTERS = 1_000_000;

// Node's setImmediate runs once all that was ready has been read; a microtask would run after each socket.
const afterThisTurn = (globalThis as { setImmediate?: (task: () => void) => void }).setImmediate ?? setTimeout;

interface Waiting {
  body: string;
  timeoutMs: number;
  settle: (outcome: Outcome) => void;
}

/** Each call keeps its own ids, tries and deadline. Only the HTTP request is shared. */
export class BatchingConnection extends Connection {
  readonly #open = new Map<string, { calls: Waiting[]; size: number }>();

  override send(method: string, path: string, body: string | undefined, timeoutMs: number): Promise<Outcome> {
    if (!PATHS.includes(path) || !body) return super.send(method, path, body, timeoutMs);
    return new Promise((resolve) => {
      const timer = setTimeout(() => resolve(this.timedOut()), timeoutMs);
      const settle = (outcome: Outcome) => {
        clearTimeout(timer);
        resolve(outcome);
      };
      this.#join(path, { body, timeoutMs, settle });
    });
  }

  #join(path: string, call: Waiting): void {
    const open = this.#open.get(path);
    if (open && open.calls.length < MOST_ITEMS && open.size + call.body.length <= MOST_CHARACTERS) {
      open.calls.push(call);
      open.size += call.body.length;
      return;
    }
    const batch = { calls: [call], size: call.body.length };
    this.#open.set(path, batch);
    afterThisTurn(async () => {
      if (this.#open.get(path) === batch) this.#open.delete(path);
      const outcomes = await this.#outcomes(path, batch.calls);
      batch.calls.forEach(({ settle }, place) => settle(outcomes[place]!));
    });
  }

  async #outcomes(path: string, calls: Waiting[]): Promise<Outcome[]> {
    const singly = () => Promise.all(calls.map(({ body, timeoutMs }) => super.send("POST", path, body, timeoutMs)));
    if (calls.length === 1) return singly();
    const timeoutMs = Math.max(...calls.map((call) => call.timeoutMs));
    const reply = await super.send("POST", `${path}/batch`, batchBody(calls.map((call) => call.body)), timeoutMs);
    if (!("status" in reply)) return calls.map(() => reply);
    // One call must not spoil the others.
    if (reply.status >= 300) return readError(reply) instanceof InvalidError ? singly() : calls.map(() => reply);
    try {
      return readResults(reply, calls.length).map((result) =>
        result instanceof HaversackError ? { error: result, connected: true } : { answer: result },
      );
    } catch (error) {
      return calls.map(() => ({ error: error as HaversackError, connected: true }));
    }
  }
}
