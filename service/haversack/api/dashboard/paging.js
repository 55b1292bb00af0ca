// A list that the service searches, sorts and pages, so that the browser holds only the rows that it shows.

import { keepInAddress, queryText } from "./address.js";
import { Feed } from "./api.js";
import { html } from "./dom.js";
import { pager, searchBox } from "./widgets.js";

const TYPING_MS = 250;

/** The value that an address gives, if it is among a menu's options, and otherwise the first of them. */
export const among = (options, value) => (options.find(([option]) => option === value) ?? options[0])[0];

export class PagedList {
  feed = new Feed();
  rows = [];
  #wanted; // the query, and a cursor for each page up to this one
  #shown = null;
  #answer = null; // the one that gave the rows their places
  #typed;
  #typing;

  /**
   * `field` is the answer's list. `choices` is the part of the query that the reader sets and the address keeps.
   * With `readRows(ids, signal)`, rows stay in their places until the reader asks for others, so that a click or a
   * key never lands on a row that has just moved there.
   */
  constructor({ path, field, limit, choices = {}, fixed = {}, readRows, app }) {
    Object.assign(this, { path, field, limit, fixed, readRows, app });
    this.#wanted = { choices, cursors: [""] };
    this.#typed = choices.search ?? "";
  }

  get choices() {
    return this.#wanted.choices;
  }

  async refresh(restMs, signal) {
    const wanted = this.#wanted;
    const query = queryText({ ...this.fixed, ...wanted.choices, cursor: wanted.cursors.at(-1), limit: this.limit });
    const isNew = await this.feed.refresh(`${this.path}?${query}`, restMs, signal);
    const latest = this.feed.value[this.field];
    if (!this.readRows || wanted !== this.#shown || !this.rows.length) {
      [this.rows, this.#shown, this.#answer] = [latest, wanted, this.feed.value];
      return;
    }
    if (!isNew) return;
    const fresh = new Map(latest.map((row) => [row.id, row]));
    const others = this.rows.filter(({ id, isDeleted }) => !fresh.has(id) && !isDeleted).map(({ id }) => id);
    for (const row of others.length ? await this.readRows(others, signal) : []) fresh.set(row.id, row);
    this.rows = this.rows.map(({ id }) => fresh.get(id) ?? { id, isDeleted: true });
  }

  choose(change) {
    const choices = { ...this.choices, ...change };
    keepInAddress(choices);
    this.#want({ choices, cursors: [""] });
  }

  searchBox() {
    return searchBox(this.#typed, (text) => {
      const address = location.hash;
      this.#typed = text;
      clearTimeout(this.#typing);
      this.#typing = setTimeout(() => location.hash === address && this.choose({ search: text.trim() }), TYPING_MS);
    });
  }

  /** `content` shows the rows, and `describe(total)` says how many there are on all pages, if the service tells. */
  draw(content, describe) {
    const { choices, cursors } = this.#shown;
    const { next_cursor, total } = this.#answer;
    const turn = (to) => () => this.#want({ choices, cursors: to });
    const ids = (rows) => JSON.stringify(rows.map(({ id }) => id));
    const hasMoved = this.#shown === this.#wanted && ids(this.feed.value[this.field]) !== ids(this.rows);
    return [
      html("div", { "aria-busy": this.#shown !== this.#wanted }, content),
      pager({
        first: this.limit * (cursors.length - 1),
        shown: this.rows.length,
        whole: total === undefined ? null : describe(total),
        previous: cursors.length > 1 && turn(cursors.slice(0, -1)),
        next: next_cursor !== null && turn([...cursors, next_cursor]),
        extra: hasMoved && html("button", { onclick: turn(cursors) }, "Show the latest order"),
      }),
    ];
  }

  #want(wanted) {
    this.#wanted = wanted;
    this.feed.expire();
    this.app.redraw();
    this.app.reread();
  }
}
