import { Connection } from "./connection.js";
import { decide, decideBatch, feedback, feedbackBatch } from "./decisions.js";
import { type HaversackError, ServiceError } from "./errors.js";
import { BatchingConnection } from "./batching.js";
import type * as Api from "./generated.js";
import { Call } from "./retries.js";
import type { AccountQuery, ArmQuery, ChangeOptions, Fallback, Id, LogQuery, StatementQuery } from "./values.js";
import { withPackedVectors } from "./vectors.js";
import { accountPath, armPath, campaignPath, changePath, encode, keyPath, queryOf } from "./wire.js";

// The most that the service gives. Its default is made for people.
const LOG_PAGE = 1000;
// A longer timer fires at once.
const LONGEST_DEADLINE_MS = 2 ** 31 - 1;

type ArmPage = { arms: Api.StoredArm[] };
type AccountPage = { accounts: Api.Account[] };

export interface ClientOptions {
  /** Needed if the service has keys. */
  key?: string | undefined;
  /** Bounds each call, with all its tries. 10,000 by default. */
  deadlineMs?: number | undefined;
  /** The decide and feedback calls that are made at the same moment travel together. */
  batch?: boolean | undefined;
}

export class Client {
  readonly #connection: Connection;
  readonly #deadlineMs: number;

  constructor(url: string | URL, { key, deadlineMs = 10_000, batch = false }: ClientOptions = {}) {
    if (typeof deadlineMs !== "number" || !(deadlineMs > 0 && deadlineMs <= LONGEST_DEADLINE_MS)) {
      throw new RangeError(`deadlineMs must be a number above 0 and at most ${LONGEST_DEADLINE_MS}`);
    }
    this.#connection = new (batch ? BatchingConnection : Connection)(url, key?.trim() ?? "");
    this.#deadlineMs = deadlineMs;
  }

  /** Choose an arm and hold its cost. If the service is away, give the `fallback` arm instead of throwing. */
  decide(request: Api.DecideRequest): Promise<Api.Decision | Fallback> {
    return decide(this.#call(), request);
  }

  /** A result for each request, in order. An item that failed has its error, or its fallback, in its place. */
  decideBatch(requests: Iterable<Api.DecideRequest>): Promise<(Api.Decision | Fallback | HaversackError)[]> {
    return decideBatch(this.#call(), requests);
  }

  /** Report a decision's reward, its consumption or both. Feedback for a fallback is `ignored`, and not sent. */
  feedback(request: Api.FeedbackRequest): Promise<Api.Receipt> {
    return feedback(this.#call(), request);
  }

  /** A receipt for each request, in order. An item that failed has its error in its place. */
  feedbackBatch(requests: Iterable<Api.FeedbackRequest>): Promise<(Api.Receipt | HaversackError)[]> {
    return feedbackBatch(this.#call(), requests);
  }

  /** If the same campaign exists already, this gives it and changes nothing. */
  async createCampaign(settings: Api.CampaignSettings): Promise<Api.Campaign> {
    return this.#call().json("POST", "/campaigns", encode(settings));
  }

  /** A campaign's settings as they stand. */
  async campaign(campaign: Id): Promise<Api.Campaign> {
    return this.#call().json("GET", campaignPath(campaign));
  }

  /** Settings left out stay as they are. A budget is the new total. */
  async changeCampaign(campaign: Id, change: Api.CampaignChange, options: ChangeOptions = {}): Promise<Api.Campaign> {
    return this.#call().json("PATCH", changePath(campaignPath(campaign), options), encode(change));
  }

  /** Delete a campaign with its books, model and log. */
  async deleteCampaign(campaign: Id): Promise<void> {
    return this.#call().delete(campaignPath(campaign), "unknown_campaign");
  }

  /** Up to 1,000, all or none. Accounts that exist with the same settings stay as they are. */
  async createAccounts(
    campaign: Id,
    accounts: Iterable<Api.AccountSettings>,
    options: ChangeOptions = {},
  ): Promise<Api.Account[]> {
    const body = encode({ accounts: Array.from(accounts) });
    const path = changePath(campaignPath(campaign, "/accounts"), options);
    return (await this.#call().json<AccountPage>("POST", path, body)).accounts;
  }

  /** An account's settings, books and warnings. */
  async account(campaign: Id, account: Id): Promise<Api.Account> {
    return this.#call().json("GET", accountPath(campaign, account));
  }

  /** Settings left out stay as they are. A budget is the new total, and null lifts it. */
  async changeAccount(
    campaign: Id,
    account: Id,
    change: Api.AccountChange,
    options: ChangeOptions = {},
  ): Promise<Api.Account> {
    return this.#call().json("PATCH", changePath(accountPath(campaign, account), options), encode(change));
  }

  /** Its pending decisions still settle at the campaign and at their other accounts. */
  async deleteAccount(campaign: Id, account: Id): Promise<void> {
    return this.#call().delete(accountPath(campaign, account), "unknown_account");
  }

  /** Why an account's arms were or were not played, in a sample of recent rounds. */
  async accountDelivery(campaign: Id, account: Id): Promise<Api.Delivery> {
    return this.#call().json("GET", `${accountPath(campaign, account)}/delivery`);
  }

  /** Add or replace up to 1,000, all or none. What was learnt stays. */
  async storeArms(campaign: Id, arms: Iterable<Api.ArmSettings>): Promise<Api.StoredArm[]> {
    const body = encode({ arms: Array.from(arms) });
    return (await this.#call().json<ArmPage>("PUT", campaignPath(campaign, "/arms"), body)).arms;
  }

  /** A stored arm, with its plays and reward. */
  async arm(campaign: Id, arm: Id): Promise<Api.StoredArm> {
    return this.#call().json("GET", armPath(campaign, arm));
  }

  /** Fields left out stay as they are, and so do features that are not named. null clears one. */
  async changeArm(campaign: Id, arm: Id, change: Api.ArmChange, options: ChangeOptions = {}): Promise<Api.StoredArm> {
    return this.#call().json("PATCH", changePath(armPath(campaign, arm), options), encode(change));
  }

  /** Its pending decisions still settle. */
  async deleteArm(campaign: Id, arm: Id): Promise<void> {
    return this.#call().delete(armPath(campaign, arm), "unknown_arm");
  }

  /** Why a stored arm was or was not played, in a sample of recent rounds. */
  async armDelivery(campaign: Id, arm: Id): Promise<Api.Delivery> {
    return this.#call().json("GET", `${armPath(campaign, arm)}/delivery`);
  }

  /** A campaign's stored arms, or those that match `search` or name `account`, fetched a page at a time. */
  async *arms(campaign: Id, { search, account, paused, sort }: ArmQuery = {}): AsyncGenerator<Api.StoredArm, void> {
    const query = {
      ...(search && { search }),
      ...(account != null && { account: `${account}` }),
      ...(paused != null && { paused: `${paused}` }),
      ...(sort && { sort }),
    };
    for await (const page of this.#pages<ArmPage>(campaignPath(campaign, "/arms"), query)) yield* page.arms;
  }

  /** What the campaign, or one account, spent by day or by month. */
  async statement(campaign: Id, query: StatementQuery = {}): Promise<Api.Statement> {
    return this.#call().json("GET", campaignPath(campaign, `/statement?${queryOf(query)}`));
  }

  /** The same as CSV, whose decimals are exact however long they are. */
  async statementCsv(campaign: Id, query: StatementQuery = {}): Promise<string> {
    return this.#call().text(campaignPath(campaign, `/statement?${queryOf({ ...query, format: "csv" })}`));
  }

  /** Book `consumption` that has no decision, or give `accounts` a `credit`. Calls with the same `id` count once. */
  async charge(campaign: Id, charge: Partial<Api.Charge>, options: ChangeOptions = {}): Promise<Api.ChargeReceipt> {
    const body = encode({ ...charge, id: charge.id ?? crypto.randomUUID() });
    return this.#call().json("POST", changePath(campaignPath(campaign, "/charges"), options), body);
  }

  /** Drop what was learnt, of these listed arms or else of all. The books stay. */
  async forget(campaign: Id, request: Api.Forget = {}): Promise<Api.Campaign> {
    return this.#call().json("POST", campaignPath(campaign, "/forget"), encode(request));
  }

  /** Warm-start from past data. It spends nothing. Calls with the same `batch_id` count once. */
  async addObservations(campaign: Id, request: Api.ObservationsRequest): Promise<Api.ObservationsReceipt> {
    const given = request.observations;
    const observations = Array.isArray(given) ? given.map(withPackedVectors) : given;
    const body = encode({ ...request, observations, batch_id: request.batch_id ?? crypto.randomUUID() });
    return this.#call().json("POST", campaignPath(campaign, "/observations"), body);
  }

  /** A campaign's progress, books and warnings. */
  async status(campaign: Id): Promise<Api.Status> {
    return this.#call().json("GET", `/status?${new URLSearchParams({ campaign: String(campaign) })}`);
  }

  /** Spend, prices and reward over time. */
  async history(campaign: Id): Promise<Api.History> {
    return this.#call().json("GET", campaignPath(campaign, "/history"));
  }

  /** What a campaign has learnt; by arm, if it lists its arms. */
  async model(campaign: Id): Promise<Api.Model | Api.ModelByArm> {
    return this.#call().json("GET", campaignPath(campaign, "/model"));
  }

  /** What the policy earns and spends in a round, beside the caller's own `baseline`. */
  async lift(campaign: Id): Promise<Api.Lift> {
    return this.#call().json("GET", campaignPath(campaign, "/lift"));
  }

  /** Start that comparison afresh. */
  async restartLift(campaign: Id): Promise<void> {
    await this.#call().json("DELETE", campaignPath(campaign, "/lift"));
  }

  /** What a smaller or larger budget of this resource would be expected to spend and earn. */
  async frontier(campaign: Id, resource: string): Promise<Api.Frontier> {
    return this.#call().json("GET", campaignPath(campaign, `/frontier?${new URLSearchParams({ resource })}`));
  }

  /** A campaign's accounts, or those that match `search`, fetched a page at a time. */
  async *accounts(campaign: Id, { search, sort, only }: AccountQuery = {}): AsyncGenerator<Api.Account, void> {
    const query = { ...(search && { search }), ...(sort && { sort }), ...(only && { only }) };
    for await (const page of this.#pages<AccountPage>(campaignPath(campaign, "/accounts"), query)) yield* page.accounts;
  }

  /** Every campaign, fetched a page at a time. */
  async *campaigns(): AsyncGenerator<Api.Campaign, void> {
    for await (const page of this.#pages<{ campaigns: Api.Campaign[] }>("/campaigns")) yield* page.campaigns;
  }

  /** Every campaign's status, or an error for one whose state cannot be read. */
  async *statuses(): AsyncGenerator<Api.Status | ServiceError, void> {
    type StatusPage = { campaigns: Api.Status[]; unreadable: Record<string, string> };
    for await (const page of this.#pages<StatusPage>("/status")) {
      yield* page.campaigns;
      for (const [name, why] of Object.entries(page.unreadable)) {
        yield new ServiceError("unreadable_campaign", `${name}: ${why}`);
      }
    }
  }

  /** The decision log's pages, from an earlier `resume_cursor` on. A page's `missed` counts the gap before it. */
  async *log(campaign: Id, query: LogQuery = {}): AsyncGenerator<Api.LogPage, void> {
    yield* this.#pages<Api.LogPage>(campaignPath(campaign, "/log"), { ...query, limit: LOG_PAGE });
  }

  /** Who changed what, newest first, fetched a page at a time. */
  async *changes(
    campaign: Id,
    { account }: { account?: Id | undefined } = {},
  ): AsyncGenerator<Api.RecordedChange, void> {
    const query: Record<string, string> = account === undefined ? {} : { account: String(account) };
    const pages = this.#pages<{ changes: Api.RecordedChange[] }>(campaignPath(campaign, "/changes"), query);
    for await (const page of pages) yield* page.changes;
  }

  /** This needs an admin key. The answer's `secret` is shown only this once. */
  async createKey(settings: Api.ApiKeySettings): Promise<Api.NewApiKey> {
    return this.#call().json("POST", "/keys", encode(settings));
  }

  /** The keys that `createKey` made, oldest first. */
  async *keys(): AsyncGenerator<Api.ApiKey, void> {
    for await (const page of this.#pages<{ keys: Api.ApiKey[] }>("/keys")) yield* page.keys;
  }

  /** By its `id`. It stops working within a second. */
  async deleteKey(key: string): Promise<void> {
    return this.#call().delete(keyPath(key), "unknown_key");
  }

  /** What this client's key allows. */
  me(): Promise<Api.Me> {
    return this.#call().json("GET", "/me");
  }

  /** Throws unless the service answers within the deadline. */
  health(): Promise<Api.Health> {
    return this.#call().json("GET", "/healthz");
  }

  /** Throws unless the service and its Redis answer within the deadline. */
  readiness(): Promise<Api.Health> {
    return this.#call().json("GET", "/readyz");
  }

  /** In Prometheus's text format. */
  metrics(): Promise<string> {
    return this.#call().text("/metrics");
  }

  #call(): Call {
    return new Call(this.#connection, this.#deadlineMs);
  }

  async *#pages<Page>(path: string, first: object = {}) {
    const query = queryOf(first);
    for (;;) {
      const page = await this.#call().json<Page & { next_cursor: string | null }>("GET", `${path}?${query}`);
      yield page;
      if (page.next_cursor == null) return;
      query.set("cursor", page.next_cursor);
    }
  }
}
