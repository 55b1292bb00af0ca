// The policy beside the caller's own rule. A lift is claimed only once its interval leaves out 0.

import { axis, byRound } from "../charts/axis.js";
import { chart } from "../charts/chart.js";
import { valueScale } from "../charts/scales.js";
import { html } from "../dom.js";
import { amount, count, percent, plural, roughly, signed } from "../format.js";
import { bar, card, cardHead, code, name, note, numbersTable } from "../widgets.js";

// The first intervals are so wide that they would flatten the rest, so this share of the rounds sets no scale.
const EARLY = 0.2;

const rough = (value, { low, high }) => signed(roughly(value, (high - low) / 2));
const range = (ends) => (ends.low === null ? amount(null) : `${rough(ends.low, ends)} to ${rough(ends.high, ends)}`);

/** Nothing for a campaign that has neither a holdout nor a baseline. */
export function liftCard(lift, holdout, cursor) {
  if (lift.agreement === null) {
    const advice = ["No call has named a ", code("baseline"), " yet, so there is nothing to compare with."];
    return holdout > 0 && card("Lift", note(advice));
  }
  if (holdout === 1) {
    return agreementCard("Shadow run", lift, "The baseline is always played, so no lift is measured. Lower ");
  }
  if (!holdout && !lift.holdout.rounds) {
    return agreementCard("Lift", lift, "The baseline is never held out, so no lift is measured. Raise ");
  }
  const waiting = lift.waiting ? ` ${plural(lift.waiting, "round")} will count once feedback is in.` : "";
  return html(
    "section",
    { class: "card wide lift" },
    html(
      "div",
      {},
      verdict(lift),
      comparison(lift),
      note(`Haversack chooses as your rule does in ${percent(lift.agreement)} of rounds.${waiting}`),
    ),
    lift.points.length ? liftChart(lift.points, cursor) : note("The chart begins when both sides have results."),
  );
}

function agreementCard(title, { agreement, holdout, policy, waiting }, reason) {
  const rounds = plural(holdout.rounds + policy.rounds + waiting, "round");
  const text = html("span", { class: "note" }, ` agreement with the baseline, over ${rounds}`);
  const share = html(
    "div",
    { class: "usage" },
    html("p", {}, html("b", {}, percent(agreement)), text),
    bar({ done: agreement }),
  );
  const advice = note(reason, code("holdout"), " to test the policy on a share of traffic.");
  return html("section", { class: "card wide" }, html("div", {}, cardHead(title), share, advice));
}

function verdict({ reward: { difference, low, high }, holdout }) {
  const [kind, label] = low > 0 ? ["done", "Ahead"] : high < 0 ? ["danger", "Behind"] : ["", "No clear difference yet"];
  const size = holdout.reward > 0 ? signed(difference / holdout.reward, percent) : signed(difference);
  const claim = html("p", {}, html("b", {}, size), html("span", { class: "note" }, " reward against your own rule"));
  const badge = html("span", { class: `badge ${kind}` }, label);
  return [cardHead("Lift", badge), kind !== "" && html("div", { class: "usage" }, claim)];
}

/** Spend stands beside reward, since both sides draw on the same budgets. */
function comparison({ policy, holdout, reward, consumption }) {
  const row = (label, of, difference) => [label, amount(of(policy)), amount(of(holdout)), range(difference)];
  const spend = ([resource, difference]) => row(name(resource), (side) => side.consumption[resource], difference);
  return numbersTable(
    ["Per round", "Haversack", "Your rule", "Difference, 95%"],
    [row("Reward", (side) => side.reward, reward), ...Object.entries(consumption).map(spend)],
    ["Rounds", count(policy.rounds), count(holdout.rounds), ""],
  );
}

function liftChart(points, cursor) {
  const [difference, low, high] = ["difference", "low", "high"].map((field) => (point) => point.reward[field]);
  const reading = ({ reward }) => rough(reward.difference, reward);
  const series = [
    { label: "Lift in reward per round", kind: "reward", value: difference, reading },
    { label: "95% interval", kind: "reward band", value: high, base: low, reading: (point) => range(point.reward) },
  ];
  const later = points.filter(({ rounds }) => rounds >= EARLY * points.at(-1).rounds);
  const scale = valueScale([difference, low, high].flatMap((edge) => later.map(edge)));
  return chart(
    "Lift over time",
    axis(
      points,
      byRound(points, (point) => point.rounds),
      cursor,
    ),
    series,
    { scale },
  );
}
