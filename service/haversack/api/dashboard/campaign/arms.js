// Each arm's share, reward and cost: over time in three charts, and in a table that is also their legend.

import { axis, byTime } from "../charts/axis.js";
import { chart } from "../charts/chart.js";
import { shareScale } from "../charts/scales.js";
import { html } from "../dom.js";
import { amount, count, instant, percent } from "../format.js";
import { cardHead, name, note, numbersTable } from "../widgets.js";

// A mean of fewer plays than both of these is mostly noise, and would set the scale for all arms.
const TELLING_PLAYS = 30;
const TELLING_SHARE = 0.05;
const ARMS_FOLLOWED = 12; // by the service

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** The arms that the history follows, the most played first. */
export const armResults = ({ arms, plays_by_arm }) =>
  arms.map(({ id, points }) => ({ id, plays: plays_by_arm[id], reward: overall(points, (point) => point.reward) }));

/** `single` points at the id of the arm that the charts show alone, if any. */
export function armsCard(status, history, resource, picker, { cursor, single }) {
  if (!history.arms.length) return null;
  const stretches = history.arm_times.map((stretch, n) => ({ ...stretch, n }));
  // Colours go by id, so that they stay when one arm overtakes another.
  const ids = history.arms.map(({ id }) => id).sort();
  const arms = history.arms.map((arm) => ({ ...arm, kind: `arm-${ids.indexOf(arm.id)}` }));
  const alone = arms.find(({ id }) => id === single.at);
  const shown = alone ? [alone] : arms;
  const marks = shown.flatMap(({ changes, kind }) =>
    changes.map((at) => ({ position: Date.parse(at), kind: `change ${kind}` })),
  );
  const line = axis(stretches, byTime(stretches), cursor, { marks });
  const outcomes = [["Reward", (point) => point.reward]];
  if (resource !== undefined) outcomes.push(["Cost", (point) => point.consumption[resource]]);

  const meanChart = ([label, of]) => {
    const heading = [`${label} per play`, label === "Cost" && [", in ", name(resource)]];
    return chart(
      `${label} of each arm`,
      line,
      shown.map((arm) => meanSeries(arm, of, shown.length > 1)),
      { heading },
    );
  };
  const stretch = line.showsCursor ? stretches[line.chosen] : null;
  const plays = (arm) => (stretch ? arm.points[stretch.n].plays : history.plays_by_arm[arm.id]);
  const rows = arms.map((arm) => ({
    head: armButton(arm, single),
    plays: plays(arm),
    means: outcomes.map(([, of]) => (stretch ? of(arm.points[stretch.n]) : overall(arm.points, of))),
  }));
  return html(
    "section",
    { class: "card wide arms" },
    html(
      "div",
      {},
      cardHead("Most played arms", picker),
      table(stretch ? `From ${line.caption}` : "So far", outcomes, rows, (stretch ?? status).plays),
      note(
        "Choose an arm to see it alone.",
        marks.length > 0 && " A dashed upright marks a sharp change in its results.",
      ),
    ),
    html(
      "div",
      { class: "charts" },
      chart("Share of each arm", line, shareSeries(shown), { scale: shareScale, heading: "Share of plays" }),
      outcomes.map(meanChart),
    ),
  );
}

/** Stacked, with the most played at the bottom. */
function shareSeries(arms) {
  const share = (some, { n, plays }) => sum(some.map(({ points }) => points[n].plays)) / (plays || 1);
  return arms.map((arm, place) => ({
    label: arm.id,
    kind: `layer ${arm.kind}`,
    base: (stretch) => share(arms.slice(0, place), stretch),
    value: (stretch) => share(arms.slice(0, place + 1), stretch),
    reading: (stretch) => percent(share([arm], stretch)),
  }));
}

function meanSeries({ id, kind, points }, of, hidesNoise) {
  const isTelling = ({ n, plays }) => points[n].plays >= Math.min(TELLING_PLAYS, TELLING_SHARE * plays);
  return {
    label: id,
    kind,
    value: (stretch) => (!hidesNoise || isTelling(stretch) ? of(points[stretch.n]) : null),
    reading: ({ n }) => amount(of(points[n])),
  };
}

/** The stretches' means, each weighed by its plays. */
function overall(points, of) {
  const known = points.filter((point) => of(point) !== null);
  const plays = sum(known.map((point) => point.plays));
  return plays ? sum(known.map((point) => point.plays * of(point))) / plays : null;
}

function armButton({ id, kind, changes }, single) {
  const onclick = () => single.move(id === single.at ? null : id);
  const when = changes.map((at) => instant(new Date(at))).join("; ");
  return [
    html("button", { class: `key ${kind}`, "aria-pressed": id === single.at, onclick }, name(id)),
    changes.length > 0 && html("span", { class: "badge news", title: when }, "Changed"),
  ];
}

function table(span, outcomes, rows, total) {
  const others = total - sum(rows.map(({ plays }) => plays));
  const rest = { head: html("i", {}, "All others"), plays: others, means: outcomes.map(() => null) };
  const row = ({ head, plays, means }) => [head, percent(plays / (total || 1)), count(plays), ...means.map(amount)];
  const heads = [span, "Share", "Plays", ...outcomes.map(([label]) => `${label} per play`)];
  return numbersTable(heads, (rows.length === ARMS_FOLLOWED && others > 0 ? [...rows, rest] : rows).map(row));
}
