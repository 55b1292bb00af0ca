import type * as Answers from "./answers.js";
import { Connection } from "./connection.js";
import { decide, decideBatch, feedback, feedbackBatch } from "./decisions.js";
import { type HaversackError, NotFoundError, ServiceError } from "./errors.js";
import type * as Requests from "./requests.js";
import type { Id } from "./requests.js";
import { Call } from "./retries.js";
import { campaignPath, encode } from "./wire.js";

// The most that the service gives. Its default is made for people.
const LOG_PAGE = 1000;
// A longer timer fires at once.
const LONGEST_DEADLINE_MS = 2 ** 31 - 1;

export interface ClientOptions {
  /** Needed if the service has keys. */
  key?: string | undefined;
  /** Bounds each call, with all its tries. 10,000 by default. */
  deadlineMs?: number | undefined;
}

export class Client {
  readonly #connection: Connection;
  readonly #deadlineMs: number;

  constructor(url: string | URL, { key, deadlineMs = 10_000 }: ClientOptions = {}) {
    if (typeof deadlineMs !== "number" || !(deadlineMs > 0 && deadlineMs <= LONGEST_DEADLINE_MS)) {
      throw new RangeError(`deadlineMs must be a number above 0 and at most ${LONGEST_DEADLINE_MS}`);
    }
    this.#connection = new Connection(url, key?.trim() ?? "");
    this.#deadlineMs = deadlineMs;
  }

  /** Choose an arm and hold its cost. If the service is away, give the `fallback` arm instead of throwing. */
  decide(request: Requests.DecideRequest): Promise<Answers.Decision | Answers.Fallback> {
    return decide(this.#call(), request);
  }

  /** A result for each request, in order. An item that failed has its error, or its fallback, in its place. */
  decideBatch(
    requests: Iterable<Requests.DecideRequest>,
  ): Promise<(Answers.Decision | Answers.Fallback | HaversackError)[]> {
    return decideBatch(this.#call(), requests);
  }

  /** Report a decision's reward, its consumption or both. Feedback for a fallback is `ignored`, and not sent. */
  feedback(request: Requests.FeedbackRequest): Promise<Answers.Receipt> {
    return feedback(this.#call(), request);
  }

  /** A receipt for each request, in order. An item that failed has its error in its place. */
  feedbackBatch(requests: Iterable<Requests.FeedbackRequest>): Promise<(Answers.Receipt | HaversackError)[]> {
    return feedbackBatch(this.#call(), requests);
  }

  /** If the same campaign exists already, this gives it and changes nothing. */
  async createCampaign(settings: Requests.CampaignSettings): Promise<Answers.Campaign> {
    return this.#call().json("POST", "/campaigns", encode(settings));
  }

  /** A campaign's settings as they stand. */
  async campaign(campaign: Id): Promise<Answers.Campaign> {
    return this.#call().json("GET", campaignPath(campaign));
  }

  /** Settings left out stay as they are. A budget is the new total. */
  async changeCampaign(campaign: Id, change: Requests.CampaignChange): Promise<Answers.Campaign> {
    return this.#call().json("PATCH", campaignPath(campaign), encode(change));
  }

  /** Delete a campaign with its books, model and log. */
  async deleteCampaign(campaign: Id): Promise<void> {
    const call = this.#call();
    try {
      await call.json("DELETE", campaignPath(campaign));
    } catch (error) {
      // A try whose reply was lost may be the reason that it is gone.
      if (!(call.mayHaveArrived && error instanceof NotFoundError && error.code === "unknown_campaign")) throw error;
    }
  }

  /** Warm-start from past data. It spends nothing. Calls with the same `batch_id` count once. */
  async addObservations(campaign: Id, request: Requests.ObservationsRequest): Promise<Answers.ObservationsReceipt> {
    const body = encode({ ...request, batch_id: request.batch_id ?? crypto.randomUUID() });
    return this.#call().json("POST", campaignPath(campaign, "/observations"), body);
  }

  /** A campaign's progress, books and warnings. */
  async status(campaign: Id): Promise<Answers.Status> {
    return this.#call().json("GET", `/status?${new URLSearchParams({ campaign: String(campaign) })}`);
  }

  /** Spend, prices and reward over time. */
  async history(campaign: Id): Promise<Answers.History> {
    return this.#call().json("GET", campaignPath(campaign, "/history"));
  }

  /** What a campaign has learnt; by arm, if it lists its arms. */
  async model(campaign: Id): Promise<Answers.Model | Answers.ModelByArm> {
    return this.#call().json("GET", campaignPath(campaign, "/model"));
  }

  /** Every campaign, fetched a page at a time. */
  async *campaigns(): AsyncGenerator<Answers.Campaign, void> {
    for await (const page of this.#pages<{ campaigns: Answers.Campaign[] }>("/campaigns")) yield* page.campaigns;
  }

  /** Every campaign's status, or an error for one whose state cannot be read. */
  async *statuses(): AsyncGenerator<Answers.Status | ServiceError, void> {
    type StatusPage = { campaigns: Answers.Status[]; unreadable: Record<string, string> };
    for await (const page of this.#pages<StatusPage>("/status")) {
      yield* page.campaigns;
      for (const [name, why] of Object.entries(page.unreadable)) {
        yield new ServiceError("unreadable_campaign", `${name}: ${why}`);
      }
    }
  }

  /** The decision log's pages, from an earlier `resume_cursor` on. A page's `missed` counts the gap before it. */
  async *log(campaign: Id, { cursor }: { cursor?: string | undefined } = {}): AsyncGenerator<Answers.LogPage, void> {
    yield* this.#pages<Answers.LogPage>(campaignPath(campaign, "/log"), { cursor: cursor ?? "", limit: `${LOG_PAGE}` });
  }

  /** Throws unless the service answers within the deadline. */
  health(): Promise<Answers.Health> {
    return this.#call().json("GET", "/healthz");
  }

  /** Throws unless the service and its Redis answer within the deadline. */
  readiness(): Promise<Answers.Health> {
    return this.#call().json("GET", "/readyz");
  }

  /** In Prometheus's text format. */
  async metrics(): Promise<string> {
    return (await this.#call().send("GET", "/metrics")).text;
  }

  #call(): Call {
    return new Call(this.#connection, this.#deadlineMs);
  }

  async *#pages<Page>(path: string, first: Record<string, string> = {}) {
    const query = new URLSearchParams(first);
    for (;;) {
      const page = await this.#call().json<Page & { next_cursor: string | null }>("GET", `${path}?${query}`);
      yield page;
      if (page.next_cursor == null) return;
      query.set("cursor", page.next_cursor);
    }
  }
}
