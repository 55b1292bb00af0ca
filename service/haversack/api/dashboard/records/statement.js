// What a payer owes for each day or month: a chart, a table and a file.

import { keepInAddress, queryText } from "../address.js";
import { Feed, download } from "../api.js";
import { html } from "../dom.js";
import { announce } from "../forms/dialog.js";
import { tightestFirst } from "../limits.js";
import { cardHead, menu, note, picker } from "../widgets.js";
import { periodChart, periodTable } from "./periods.js";

const REST_MS = 10_000;
const DAY_MS = 86_400_000;
const FIRST_DAYS = 31; // shown until the reader chooses others
const LEGEND = "An open row may still change. What comes after a day has closed is an adjustment.";

export class Statement {
  feed = new Feed();
  #choices; // `by`, and the dates `from` and `to`
  #shown;
  #resources = [];
  #resource;
  #timezone;
  #cursor = null;

  /** The address's `item` is the account, if it is not the campaign's statement. */
  constructor({ path, campaign, app }, { item: account, query }) {
    Object.assign(this, { path: `${path}/statement`, campaign, account, app });
    const [from, to] = [query.from, query.to].map((date) => (isDate(date) ? date : ""));
    this.#choices = { by: query.by === "month" ? "month" : "day", from, to: to < from ? "" : to };
  }

  async refresh({ resources, timezone }, signal) {
    this.#timezone = timezone;
    // An account has books, and opens on its tightest budget. A campaign's settings have none.
    this.#resources = this.account ? tightestFirst(resources).map(([resource]) => resource) : Object.keys(resources);
    this.#resource ??= this.#resources[0];
    const query = this.#query();
    await this.feed.refresh(`${this.path}?${queryText(query)}`, REST_MS, signal);
    this.#shown = query;
  }

  draw() {
    const [{ rows }, { by, from, to }, resource] = [this.feed.value, this.#query(), this.#resource];
    const date = (label, field, value, bounds) => {
      const onchange = ({ target }) => target.validity.valid && this.#choose({ [field]: target.value });
      return html("label", {}, label, html("input", { type: "date", value, ...bounds, onchange }));
    };
    const tools = [
      menu(
        "Period",
        [
          ["day", "By day"],
          ["month", "By month"],
        ],
        by,
        (period) => this.#choose({ by: period, from: "", to: "" }),
      ),
      by === "day" && [
        date("From", "from", from, { min: "1971-01-01", max: to || "2200-12-31" }),
        date("To", "to", to, { min: from, max: "2200-12-31" }),
      ],
      picker("Resource", this.#resources, resource, (chosen) => {
        this.#resource = chosen;
        this.app.redraw();
      }),
    ];
    const move = (to) => {
      this.#cursor = to;
      this.app.redraw();
    };
    const shown = [rows, this.#shown.by, resource];
    const content = rows.length
      ? [periodChart(...shown, { at: this.#cursor, move }), periodTable(...shown)]
      : note("Nothing was booked in this time.");
    return html(
      "section",
      { class: "card statement" },
      cardHead("Statement", html("button", { onclick: () => this.#download() }, "Download CSV")),
      html("div", { class: "toolbar" }, tools),
      html("div", { class: "stack" }, content),
      note(`Days are those of ${this.#timezone}. ${LEGEND}`),
    );
  }

  #query() {
    const { by, from, to } = this.#choices;
    const today = new Intl.DateTimeFormat("sv", { timeZone: this.#timezone }).format(); // Swedish dates are ISO's
    const first = new Date(Date.parse(to || today) - (FIRST_DAYS - 1) * DAY_MS).toISOString().slice(0, 10);
    return by === "day" ? { account: this.account, by, from: from || first, to } : { account: this.account, by };
  }

  #choose(change) {
    this.#choices = { ...this.#choices, ...change };
    keepInAddress(this.#choices);
    this.app.reread();
  }

  async #download() {
    const file = `${[this.campaign, this.account, "by", this.#shown.by].filter(Boolean).join("-")}.csv`;
    const path = `${this.path}?${queryText({ ...this.#shown, format: "csv" })}`;
    await download(path, file).catch((error) => announce(`The file could not be made: ${error.message}.`, "danger"));
  }
}

const isDate = (text) => /^(19[89]|2[01]\d)\d-\d\d-\d\d$/.test(text) && !Number.isNaN(Date.parse(text));
