// What the rest of a budget's span would earn with less or more of that budget.

import { axis } from "../charts/axis.js";
import { chart } from "../charts/chart.js";
import { amountScale } from "../charts/scales.js";
import { html } from "../dom.js";
import { amount, capital, percent, signed } from "../format.js";
import { limitsOf } from "../limits.js";
import { cardHead, name, note } from "../widgets.js";

const QUOTED = [[0.5, "half"], [2, "twice"]];

/** `points` is null until the service has answered, and `refusal` is its reason if it would not. */
export function frontierCard(answer, picker, cursor) {
  const excuse = excuseFor(answer);
  const content = excuse ? note(excuse) : [gist(answer), curve(answer, cursor), answer.hasAccounts && caveat()];
  return html("section", { class: "card frontier" }, cardHead("What more budget would buy", picker), content);
}

const caveat = () => note("Accounts' own budgets may allow less.");

function excuseFor({ resource, books, points, refusal }) {
  if (refusal) return `${capital(refusal)}.`;
  if (limitsOf(books)[0].budget === null) return [name(resource), " has no budget, so it holds nothing back."];
  if (!points) return "Working it out…";
  if (!points.length) return "The curve appears once it has learnt enough.";
  return points.at(-1).budget ? null : "Nothing is left of this budget.";
}

function gist({ points }) {
  const rewardAt = (factor) => points.find((point) => point.factor === factor).reward;
  const now = rewardAt(1);
  const change = (reward) => html("b", {}, now > 0 ? signed(reward / now - 1, percent) : signed(reward - now));
  const [half, twice] = QUOTED.map(([factor, word]) => [change(rewardAt(factor)), ` with ${word}`]);
  return note("Reward still to come: ", half, " of what is left, ", twice, " as much.");
}

function curve({ resource, points }, cursor) {
  const measure = {
    scale: amountScale(points.at(-1).budget),
    position: (point) => point.budget,
    describe: (point) => `With ${amount(point.budget)} left (×${point.factor})`,
  };
  const rest = points.findIndex((point) => point.factor === 1);
  const marks = [{ position: points[rest].budget, label: "Left now" }];
  const series = [
    { label: "Reward", kind: "reward", value: (point) => point.reward, base: () => 0 },
    { label: "Spend", value: (point) => point.spend, unplotted: true },
    { label: "From one more unit", value: (point) => Math.max(point.price, 0), unplotted: true },
  ];
  const budgets = { ...axis(points, measure, cursor, { marks, rest }), showsCursor: true };
  return chart(`Reward against budget of ${resource}`, budgets, series, { namesMarks: true });
}
