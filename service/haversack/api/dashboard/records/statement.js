// What a payer owes for each day or month: a chart, a table and a file.

import { keepInAddress, queryText } from "../address.js";
import { Feed, download } from "../api.js";
import { axis } from "../charts/axis.js";
import { chart } from "../charts/chart.js";
import { html } from "../dom.js";
import { amount, calendarDay, calendarMonth, count, exact } from "../format.js";
import { announce } from "../forms/dialog.js";
import { tightestFirst } from "../limits.js";
import { cardHead, menu, name, note, picker } from "../widgets.js";

const REST_MS = 10_000;
const DAY_MS = 86_400_000;
const FIRST_DAYS = 31; // shown until the reader chooses others
const MOST_TICKS = 4;

const dayNumber = (date) => Date.parse(date) / DAY_MS;
const monthNumber = (month) => 12 * month.slice(0, 4) + Number(month.slice(5, 7));
const PERIODS = {
  day: { number: dayNumber, label: calendarDay },
  month: { number: monthNumber, label: calendarMonth },
};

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
    const content = rows.length
      ? [this.#chart(rows), table(rows, PERIODS[this.#shown.by].label, resource)]
      : note("Nothing was booked in this time.");
    return html(
      "section",
      { class: "card statement" },
      cardHead("Statement", html("button", { onclick: () => this.#download() }, "Download CSV")),
      html("div", { class: "toolbar" }, tools),
      html("div", { class: "stack" }, content),
      note(
        `Days are those of ${this.#timezone}. An open row may still change. What comes after a day has closed is an adjustment.`,
      ),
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

  #chart(all) {
    const rows = all.filter(({ period }) => period !== "before");
    const resource = this.#resource;
    if (!rows.length || resource === undefined) return null;
    const { number, label } = PERIODS[this.#shown.by];
    const position = ({ period }) => number(period);
    const periods = position(rows.at(-1)) - position(rows[0]) + 1;
    const slots = Math.max(periods, 7); // so that a few bars are not as wide as the page
    const place = (at) => (100 * (at - position(rows[0]) + 0.5)) / slots;
    const ticks = [];
    for (const row of rows) {
      const at = place(position(row));
      if (!ticks.length || at - ticks.at(-1).place > 100 / MOST_TICKS)
        ticks.push({ place: at, label: label(row.period, true) });
    }
    const move = (to) => {
      this.#cursor = to;
      this.app.redraw();
    };
    const line = axis(
      rows,
      { scale: { place, ticks }, position, describe: (row) => label(row.period) },
      { at: this.#cursor, move },
    );
    const value = (row) => owed(row.resources[resource]);
    return chart("Spend in each period", line, [
      { label: `Owed, in ${resource}`, kind: "spent", value, barWidth: 70 / slots },
    ]);
  }
}

const isDate = (text) => /^(19[89]|2[01]\d)\d-\d\d-\d\d$/.test(text) && !Number.isNaN(Date.parse(text));
const owed = ({ spent, adjustments }) => spent + adjustments;
const sum = (rows, of) => rows.reduce((total, row) => total + of(row), 0);

/** Newest first. Amounts are rounded only where doubles are; the file has them exactly. */
function table(rows, label, resource) {
  const amounts = (field) => (row) => row.resources[resource][field];
  const money = (value) => exact(Number.isInteger(value) ? value : Number(value.toPrecision(13)));
  const spend = [
    [["Spent, in ", name(resource)], amounts("spent"), money],
    ["Adjustments", amounts("adjustments"), money],
  ];
  const results = [
    ["Plays", (row) => row.plays, count],
    ["Reward", (row) => row.reward, amount],
  ];
  const columns = resource === undefined ? results : [...spend, ...results];
  const line = (head, of) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, head),
      columns.map(([, value, format]) => html("td", {}, format(of(value)))),
    );
  const head = ({ period, closed }) => [
    period === "before" ? "Earlier" : label(period),
    !closed && [" ", html("span", { class: "badge" }, "Open")],
  ];
  return html(
    "div",
    { class: "scrolls", tabindex: 0, role: "group", "aria-label": "Rows of the statement" },
    html(
      "table",
      { class: "numbers" },
      html(
        "thead",
        {},
        html(
          "tr",
          {},
          ["Period", ...columns.map(([title]) => title)].map((title) => html("th", { scope: "col" }, title)),
        ),
      ),
      html(
        "tbody",
        {},
        rows.toReversed().map((row) => line(head(row), (value) => value(row))),
      ),
      html(
        "tfoot",
        {},
        line("In all", (value) => sum(rows, value)),
      ),
    ),
  );
}
