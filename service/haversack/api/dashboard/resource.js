// One resource of a campaign: its books, its spend against the plan, and its price.

import { chart } from "./chart.js";
import { html } from "./dom.js";
import { amount, percent } from "./format.js";
import { bar, figures, name } from "./widgets.js";

export function resourceCard(resource, status, timeline) {
  const books = status.resources[resource];
  const at = (point) => point.resources[resource];
  const spend = [
    { label: "Spent", kind: "spent", value: (point) => at(point).spent, filled: true },
    { label: "Held", kind: "held", value: (point) => at(point).held, base: (point) => at(point).spent, filled: true },
    { label: "Plan", kind: "plan", value: (point) => at(point).planned },
  ];
  const price = { label: "Price, in reward per unit", kind: "price", value: (point) => at(point).price };
  const today = books.today && usage(books.today, null, " today");
  return html(
    "section",
    { class: "card resource" },
    html("div", {}, html("h2", {}, name(resource)), usage(books, status.progress), outlook(books, status), today),
    chart(`Spend of ${resource} against plan`, timeline, spend),
    chart(`Price of ${resource}`, timeline, [price]),
  );
}

function usage({ spent, held, budget }, planned, when = "") {
  const shares = { held: (spent + held) / budget, [spent > budget ? "danger" : "spent"]: spent / budget };
  const of = html("span", { class: "note" }, ` of ${amount(budget)} spent${when}`);
  return html("div", { class: "usage" }, html("p", {}, html("b", {}, amount(spent)), of), bar(shares, planned));
}

function outlook(books, { phase }) {
  return figures([
    ["Pace", percent(books.pace)],
    books.overdraft ? ["Overdraft", amount(books.overdraft)] : ["Remaining", amount(books.remaining)],
    phase !== "finished" && ["Projected end", amount(books.projected)],
  ]);
}
