// A campaign's counts: plays by arm, skips by reason, feedback, and trouble with features.

import { html } from "./dom.js";
import { count, duration, percent, words } from "./format.js";
import { bar, card, figures, name, note } from "./widgets.js";

const ROWS = 8;

const sum = (entries) => entries.reduce((total, [, number]) => total + number, 0);
const largestFirst = (counts) => Object.entries(counts).filter(([, number]) => number).sort((a, b) => b[1] - a[1]);

export function armsCard({ plays }, playsByArm) {
  const arms = largestFirst(playsByArm);
  const rows = arms.slice(0, ROWS).map(([arm, number]) => [name(arm), number]);
  if (arms.length > ROWS) rows.push([html("i", {}, "All others"), plays - sum(rows)]);
  return card("Share by arm", rows.length ? shares(rows, sum(rows)) : note("No arm has been played."));
}

export function skipsCard({ skips }) {
  const rows = largestFirst(skips).map(([reason, number]) => [words(reason), number]);
  return card("Reasons for skips", rows.length ? shares(rows, sum(rows)) : note("No round has been skipped."));
}

export function feedbackCard({ feedback, plays }) {
  const { reports, mean_lag_s, timeouts, late } = feedback;
  return card(
    "Feedback",
    figures([
      ["Reports", count(reports)],
      ["Mean lag", duration(mean_lag_s)],
      ["Timeouts", count(timeouts), timeouts ? `${percent(timeouts / plays)} of plays` : null],
      ["Late", count(late)],
    ]),
  );
}

export function featuresCard({ missing_features, unseen_categories, round }) {
  const labelled = (counts, trouble) => largestFirst(counts).map(([feature, n]) => [[name(feature), trouble], n]);
  const rows = [...labelled(missing_features, " missing"), ...labelled(unseen_categories, " not listed")];
  rows.sort((a, b) => b[1] - a[1]);
  return rows.length > 0 && card("Feature values", shares(rows.slice(0, ROWS), round));
}

function shares(rows, total) {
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
