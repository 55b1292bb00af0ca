// Small parts that several pages use.

import { html, svg } from "./dom.js";
import { count, words } from "./format.js";

/** A user's name for something. Right-to-left text in it cannot reorder what stands around it. */
export const name = (text) => html("bdi", {}, text);

export function phaseBadge(status) {
  const phase = phaseOf(status);
  return html("span", { class: `badge ${phase}` }, phase === "primal_dual" ? "Primal-dual" : words(phase));
}

function phaseOf({ phase, paused, starts_at, round }) {
  if (phase === "finished") return phase;
  if (paused) return "paused";
  return !round && Date.parse(starts_at) > Date.now() ? "not_started" : phase;
}

const SEVERITIES = { overdrawn: "danger", minimum_missed: "danger", arm_changed: "news" };
export const severity = (warning) => SEVERITIES[warning.code] ?? "caution";

export const warningBadge = (warning) =>
  html("span", { class: `badge ${severity(warning)}`, title: warning.message }, words(warning.code));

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

/** `columns` are the headings. A row is its own heading and then its cells; the last of a short row spans the rest. */
export function listing(kind, columns, rows) {
  const classOf = (place) => columns[place].toLowerCase();
  const head = (column, place) => html("th", { scope: "col", class: classOf(place) }, column);
  const cell = (content, place, { length }) => {
    if (!place) return html("th", { scope: "row" }, content);
    if (place === length - 1 && length < columns.length) return html("td", { colspan: columns.length - place }, content);
    return html("td", { class: classOf(place), "data-column": columns[place] }, content);
  };
  return html(
    "table",
    { class: `card listing ${kind}` },
    html("thead", {}, html("tr", {}, columns.map(head))),
    html("tbody", {}, rows.map((row) => html("tr", {}, row.map(cell)))),
  );
}

export function searchBox(query, onQuery) {
  const label = "Search by id";
  const oninput = (event) => onQuery(event.target.value);
  const attributes = { placeholder: label, "aria-label": label, maxlength: 128, spellcheck: false, value: query };
  return html("input", { type: "search", ...attributes, oninput });
}

/** Buttons of which one is pressed. Each option is [value, label]. */
export function choices(title, options, chosen, choose) {
  const button = ([value, label]) =>
    html("button", { "aria-pressed": value === chosen, onclick: () => choose(value) }, label);
  return html("div", { role: "group", "aria-label": title }, options.map(button));
}

/** Nothing, unless there is a choice to make. */
export function picker(title, names, chosen, choose) {
  const options = names.map((one) => html("option", { selected: one === chosen ? "" : null }, one));
  const onchange = (event) => choose(names[event.target.selectedIndex]);
  return names.length > 1 && html("select", { "aria-label": title, onchange }, options);
}

/** `whole` says what all the pages hold. `previous` and `next` turn the page, or are false at an end. */
export function pager({ first, shown, whole, previous, next }) {
  const hasPages = Boolean(previous || next);
  const range = hasPages ? `${count(first + 1)}–${count(first + shown)} of ` : "";
  // A disabled button would drop the keyboard's focus on the last page.
  const step = (label, turn) => html("button", { "aria-disabled": !turn, onclick: turn || null }, label);
  return html(
    "nav",
    { class: "pager", "aria-label": "Pages" },
    html("span", { class: "note", role: "status" }, range + whole),
    hasPages && [step("Previous", previous), step("Next", next)],
  );
}

/** A card's title, with controls beside it. */
export const cardHead = (title, ...controls) => html("div", { class: "card-head" }, html("h2", {}, title), controls);
export const card = (title, ...content) => html("section", { class: "card" }, html("h2", {}, title), content);
export const note = (...content) => html("p", { class: "note" }, content);
export const code = (text) => html("code", {}, text);
