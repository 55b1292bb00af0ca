// A statement's rows as a chart and as a table. `by` is "day" or "month", and `resource` is undefined if there is none.

import { axis } from "../charts/axis.js";
import { chart } from "../charts/chart.js";
import { html } from "../dom.js";
import { amount, calendarDay, calendarMonth, count, exact } from "../format.js";
import { name, numbersTable } from "../widgets.js";

const MOST_TICKS = 4;
const LEAST_SLOTS = 7; // so that a few bars are not as wide as the page
const BAR_SHARE = 0.7; // of its slot

/** `number` counts the periods, so that one with no row leaves a gap. */
const PERIODS = {
  day: { number: (date) => Date.parse(date) / 86_400_000, label: calendarDay },
  month: { number: (month) => 12 * month.slice(0, 4) + Number(month.slice(5, 7)), label: calendarMonth },
};

export function periodChart(allRows, by, resource, cursor) {
  const rows = allRows.filter(({ period }) => period !== "before");
  if (!rows.length || resource === undefined) return null;
  const { number, label } = PERIODS[by];
  const position = ({ period }) => number(period) - number(rows[0].period);
  const slot = 100 / Math.max(position(rows.at(-1)) + 1, LEAST_SLOTS);
  const scale = { place: (at) => slot * (at + 0.5), ticks: [] };
  for (const row of rows) {
    const place = scale.place(position(row));
    const isCrowded = place - scale.ticks.at(-1)?.place <= 100 / MOST_TICKS;
    if (!isCrowded) scale.ticks.push({ place, label: label(row.period, true) });
  }
  const line = axis(rows, { scale, position, describe: (row) => label(row.period) }, cursor);
  const value = ({ resources }) => resources[resource].spent + resources[resource].adjustments;
  const owed = { label: `Owed, in ${resource}`, kind: "spent", value, barWidth: BAR_SHARE * slot };
  return chart("Spend in each period", line, [owed]);
}

/** Newest first. */
export function periodTable(rows, by, resource) {
  const amounts = (field) => (row) => row.resources[resource][field];
  // A sum of doubles is off in its last digits. The file has every amount exactly.
  const money = (value) => exact(Number.isInteger(value) ? value : Number(value.toPrecision(13)));
  const columns = [
    resource !== undefined && { title: ["Spent, in ", name(resource)], of: amounts("spent"), format: money },
    resource !== undefined && { title: "Adjustments", of: amounts("adjustments"), format: money },
    { title: "Plays", of: (row) => row.plays, format: count },
    { title: "Reward", of: (row) => row.reward, format: amount },
  ].filter(Boolean);
  const head = ({ period, closed }) => [
    period === "before" ? "Earlier" : PERIODS[by].label(period),
    !closed && [" ", html("span", { class: "badge" }, "Open")],
  ];
  const table = numbersTable(
    ["Period", ...columns.map(({ title }) => title)],
    rows.toReversed().map((row) => [head(row), ...columns.map(({ of, format }) => format(of(row)))]),
    ["In all", ...columns.map(({ of, format }) => format(rows.reduce((total, row) => total + of(row), 0)))],
  );
  return html("div", { class: "scrolls", tabindex: 0, role: "group", "aria-label": "Rows of the statement" }, table);
}
