// A campaign's accounts, those in trouble first.

import { addressOf } from "../address.js";
import { read } from "../api.js";
import { CampaignPage } from "../campaign/page.js";
import { html } from "../dom.js";
import { amount, count, flight, pace, plural } from "../format.js";
import { pauseButton } from "../forms/controls.js";
import { limitsOf, tightestFirst, usage } from "../limits.js";
import { PagedList, among } from "../paging.js";
import { mayChange } from "../session.js";
import { gist, titleOf, warningBadge } from "../warnings.js";
import { listing, menu, note } from "../widgets.js";
import { accountSubject, editButton, newAccountButton } from "./controls.js";
import { standingBadge } from "./standing.js";

const ROWS = 25;
const RESOURCES_SHOWN = 2;
// Sorting costs a worker time for each account, so 100,000 of them are sorted twice a minute.
const REST_MS_PER_ACCOUNT = 0.3;
const COLUMNS = ["Account", "Spent", "Pace", "Plays", "Reward", "Warnings"];
const TROUBLES = ["overdrawn", "minimum_missed", "minimum_at_risk", "holds_throttling", "running_out", "underspending"];
const STATES = [
  ["", "All accounts"],
  ["paused", "Paused"],
  ["at_risk", "With a warning"],
  ...TROUBLES.map((code) => [code, titleOf(code)]),
];
const ORDERS = [
  ["risk", "Worst first"],
  ["id", "By id"],
  ["spent", "Most spent"],
  ["plays", "Most plays"],
  ["reward", "Most reward"],
];

export class AccountListPage extends CampaignPage {
  #list;
  #example = null; // something that has the campaign's resources and time zone

  constructor(address, app) {
    super(address, app);
    const { search = "", sort, only } = address.query;
    const path = `${this.path}/accounts`;
    const readRows = async (ids, signal) => (await read(`${path}?${new URLSearchParams({ ids })}`, signal)).accounts;
    const choices = { search, sort: among(ORDERS, sort), only: among(STATES, only) };
    this.#list = new PagedList({ path, field: "accounts", limit: ROWS, choices, readRows, app });
    this.feeds.push(this.#list.feed);
  }

  async read(signal) {
    await this.#list.refresh(
      REST_MS_PER_ACCOUNT * (this.status?.accounts ?? this.#list.feed.value?.total ?? 0),
      signal,
    );
    this.#example ??= this.#list.rows[0] ?? (this.status && (await read(this.path, signal)));
  }

  draw() {
    const list = this.#list;
    const columns = mayChange() ? [...COLUMNS, "Actions"] : COLUMNS;
    const table = listing("accounts", columns, list.rows, (account) => this.#row(account));
    return [
      this.head("Accounts"),
      html(
        "div",
        { class: "toolbar" },
        list.searchBox(),
        menu("Show", STATES, list.choices.only, (only) => list.choose({ only })),
        menu("Order", this.#orders(), list.choices.sort, (sort) => list.choose({ sort })),
        this.#example && newAccountButton(this, this.#example),
      ),
      list.draw(list.rows.length ? table : this.#nothing(), (total) => plural(total, "account")),
    ];
  }

  /** The service sorts by the spend of the first resource. */
  #orders() {
    const [first, ...others] = Object.keys(this.#example?.resources ?? {});
    return ORDERS.map(([order, label]) => [order, order === "spent" && others.length ? `Most ${first} spent` : label]);
  }

  #nothing() {
    const isEmpty = this.status?.accounts === 0;
    const what = "This campaign has no accounts. An account is a payer with budgets of its own, such as an advertiser.";
    return html("div", { class: "card" }, note(isEmpty ? what : "No account matches."));
  }

  #row(account) {
    const { id, paused, warnings } = account;
    if (account.isDeleted) return [id, note("Deleted")];
    const resources = tightestFirst(account.resources);
    const budgeted = resources.filter(([, books]) => limitsOf(books)[0].budget !== null || books.minimum);
    const shown = budgeted.length ? budgeted.slice(0, RESOURCES_SHOWN) : resources.slice(0, 1);
    const spend = ([resource, books]) => [
      limitsOf(books).map((limit) => usage(resource, limit)),
      books.minimum > 0 && note(`Minimum ${amount(books.minimum)}`),
    ];
    const link = html("a", { href: addressOf(this.campaign, "accounts", id) }, id);
    const subject = accountSubject(this, id);
    return [
      [link, " ", standingBadge(account), note(flight(account))],
      shown.map(spend),
      pace(shown[0]?.[1].pace),
      count(account.plays),
      amount(account.reward),
      warnings.map((warning) => [warningBadge(warning), note(gist(warning))]),
      ...(mayChange() ? [html("div", {}, pauseButton(subject, paused), editButton(subject, account))] : []),
    ];
  }
}
