// One resource of a campaign: its books, its spend against the plan, and what more of it would be worth.

import { chart } from "../charts/chart.js";
import { valueScale } from "../charts/scales.js";
import { html } from "../dom.js";
import { amount } from "../format.js";
import { booksSummary } from "../limits.js";
import { cardHead, name, note } from "../widgets.js";

// The first prices are wild guesses that would flatten the rest, so this share of the rounds sets no scale.
const EARLY = 0.05;

export function resourceCard(resource, books, status, timeline, control) {
  const at = (field) => (point) => point.resources[resource][field];
  const [spent, held, planned, price] = ["spent", "held", "planned", "price"].map(at);
  const spend = [
    { label: "Spent", kind: "spent", value: spent, base: () => 0 },
    { label: "Held", kind: "held", value: (p) => spent(p) + held(p), base: spent, reading: (p) => amount(held(p)) },
    timeline.points.some((point) => planned(point) !== null) && { label: "Plan", kind: "plan", value: planned },
  ];
  // A price below 0 is a push towards the minimum, and its size tells a reader nothing.
  const worth = { label: "Reward from one more unit", kind: "price", value: (point) => Math.max(price(point), 0) };
  const later = timeline.points.filter(({ round }) => round >= EARLY * timeline.points.at(-1).round);
  return html(
    "section",
    { class: "card wide resource" },
    html(
      "div",
      {},
      cardHead(name(resource), control),
      booksSummary(resource, books, status.phase !== "finished"),
      books.price < 0 && note("To reach the minimum, it is favouring dearer arms, even where they earn less."),
    ),
    chart(`Spend of ${resource} against plan`, timeline, spend.filter(Boolean)),
    chart(`Worth of more ${resource}`, timeline, [worth], { scale: valueScale(later.map(worth.value)) }),
  );
}
