// Small parts that several pages use.

import { html, svg } from "./dom.js";
import { amount, count, percent, words } from "./format.js";

/** A user's name for something. Right-to-left text in it cannot reorder what stands around it. */
export const name = (text) => html("bdi", {}, text);

const PHASES = { exploration: "Learning", primal_dual: "Running" };

export function phaseBadge(status) {
  const phase = phaseOf(status);
  return html("span", { class: `badge ${phase}` }, PHASES[phase] ?? words(phase));
}

function phaseOf({ phase, paused, starts_at, round }) {
  if (phase === "finished") return phase;
  if (paused) return "paused";
  return !round && Date.parse(starts_at) > Date.now() ? "not_started" : phase;
}

/** The line that opens a page. Each of `sentences` follows the headline, unless it is null. */
export const verdict = (tone, headline, ...sentences) =>
  html(
    "p",
    { class: `verdict ${tone}` },
    html("strong", {}, headline),
    sentences.filter(Boolean).map((one) => [" ", one]),
  );

export const callout = (kind, headline, ...detail) =>
  html("div", { class: `callout ${kind}` }, html("p", {}, html("strong", {}, headline), detail));

/** `parts` maps a class to the share of the bar that it covers from the left. The figures always stand beside it. */
export function bar(parts, planned) {
  const along = (share) => `${100 * Math.min(share || 0, 1)}%`;
  return svg(
    "svg",
    { class: "bar", "aria-hidden": "true" },
    Object.entries({ track: 1, ...parts }).map(([kind, share]) =>
      svg("rect", { class: kind, width: along(share), height: "100%", rx: 3 }),
    ),
    planned != null && [
      svg("title", {}, "The mark is the plan so far"),
      svg("line", { x1: along(planned), x2: along(planned), y1: "-35%", y2: "135%" }),
    ],
  );
}

/** Each entry is [label, value, a note or nothing]; a false one is left out. */
export function figures(entries, kind = "") {
  const figure = ([label, value, note]) =>
    html("div", {}, html("dt", {}, label), html("dd", {}, value), note && html("dd", { class: "note" }, note));
  return html("dl", { class: `figures ${kind}` }, entries.filter(Boolean).map(figure));
}

/** Each of `rows`, and the `footer` if there is one, is a heading and then figures. */
export function numbersTable(heads, rows, footer) {
  const column = (head) => html("th", { scope: "col" }, head);
  const cell = (figure) => html("td", {}, figure);
  const row = ([head, ...cells]) => html("tr", {}, html("th", { scope: "row" }, head), cells.map(cell));
  const top = html("thead", {}, html("tr", {}, heads.map(column)));
  const bottom = footer && html("tfoot", {}, row(footer));
  return html("table", { class: "numbers" }, top, html("tbody", {}, rows.map(row)), bottom);
}

/** Each row is [label, count], and gets a bar for its share of `total`. */
export function shares(rows, total) {
  const row = ([label, number]) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, label),
      html("td", {}, bar({ done: number / total })),
      html("td", {}, percent(number / total)),
      html("td", { class: "note" }, count(number)),
    );
  return html("table", { class: "shares" }, html("tbody", {}, rows.map(row)));
}

/** Of an account or an arm. */
export function resultsCard({ plays, reward }) {
  const perPlay = amount(plays ? reward / plays : null);
  return card(
    "Results",
    figures([
      ["Plays", count(plays)],
      ["Reward in all", amount(reward)],
      ["Reward per play", perPlay],
    ]),
  );
}

/** Each entry is [label, value]. */
export const facts = (entries) =>
  html(
    "dl",
    { class: "facts" },
    entries.map(([label, value]) => [html("dt", {}, name(label)), html("dd", {}, value)]),
  );

/**
 * `columns` are the headings. `rowOf(item)` gives a row's own heading and then its cells; the last of a short row spans
 * the rest. A row stays with its item's `id`.
 */
export function listing(kind, columns, items, rowOf) {
  const classOf = (place) => columns[place].toLowerCase();
  const head = (column, place) => html("th", { scope: "col", class: classOf(place) }, column);
  const cell = (content, place, { length }) => {
    if (!place) return html("th", { scope: "row" }, content);
    if (place === length - 1 && length < columns.length)
      return html("td", { colspan: columns.length - place }, content);
    return html("td", { class: classOf(place), "data-column": columns[place] }, content);
  };
  return html(
    "table",
    { class: `card listing ${kind}` },
    html("thead", {}, html("tr", {}, columns.map(head))),
    html(
      "tbody",
      {},
      items.map((item) => html("tr", { "data-key": item.id }, rowOf(item).map(cell))),
    ),
  );
}

export function searchBox(query, onQuery) {
  const label = "Search by id";
  const oninput = (event) => onQuery(event.target.value);
  const attributes = { placeholder: label, "aria-label": label, maxlength: 128, spellcheck: false, value: query };
  return html("input", { type: "search", ...attributes, oninput });
}

/** Each option is [value, label]. */
export function menu(title, options, chosen, choose) {
  const option = ([value, label]) =>
    html("option", { "data-key": `=${value}`, selected: value === chosen ? "" : null }, label);
  const onchange = (event) => choose(options[event.target.selectedIndex][0]);
  return html("select", { "aria-label": title, onchange }, options.map(option));
}

/** Nothing, unless there is a choice to make. */
export const picker = (title, names, chosen, choose) =>
  names.length > 1 &&
  menu(
    title,
    names.map((one) => [one, one]),
    chosen,
    choose,
  );

/** `whole` says what all pages hold, if that is known. `previous` and `next` turn the page, or are false. */
export function pager({ first, shown, whole, previous, next, extra }) {
  const hasPages = Boolean(previous || next);
  const range = hasPages && `${count(first + 1)}–${count(first + shown)}`;
  // A disabled button would drop the keyboard's focus on the last page.
  const step = (label, turn) =>
    html("button", { "data-key": label, "aria-disabled": !turn, onclick: turn || null }, label);
  return html(
    "nav",
    { class: "pager", "aria-label": "Pages" },
    html("span", { class: "note", role: "status" }, [range, whole].filter(Boolean).join(" of ")),
    extra,
    hasPages && [step("Previous", previous), step("Next", next)],
  );
}

/** A card's title, with controls beside it. */
export const cardHead = (title, ...controls) => html("div", { class: "card-head" }, html("h2", {}, title), controls);
export const card = (title, ...content) => html("section", { class: "card" }, html("h2", {}, title), content);
export const note = (...content) => html("p", { class: "note" }, content);
export const code = (text) => html("code", {}, text);
