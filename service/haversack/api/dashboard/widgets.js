// Small parts that both pages use.

import { html, svg } from "./dom.js";
import { words } from "./format.js";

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

export const severity = (warning) => (warning.code === "overdrawn" ? "danger" : "caution");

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

export const card = (title, ...content) => html("section", { class: "card" }, html("h2", {}, title), content);
export const note = (...content) => html("p", { class: "note" }, content);
export const code = (text) => html("code", {}, text);
