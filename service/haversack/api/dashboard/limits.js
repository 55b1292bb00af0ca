// The budgets on one resource, be it a campaign's or an account's.

import { html } from "./dom.js";
import { amount, pace, percent } from "./format.js";
import { bar, figures, name, note } from "./widgets.js";

/** Longest first. `field` is the setting, and `of` picks the period's own books from the resource's. */
export const PERIODS = [
  { field: "budget", when: "", of: (books) => books },
  { field: "monthly_budget", when: " this month", of: (books) => books.this_month },
  { field: "weekly_budget", when: " this week", of: (books) => books.this_week },
  { field: "daily_budget", when: " today", of: (books) => books.today },
];

/** Each budget with its books, longest first. A resource that is only counted has one entry, with a null budget. */
export function limitsOf(books) {
  const all = PERIODS.map(({ when, of }) => ({ ...of(books), when }));
  const limits = all.filter(({ budget }) => budget != null);
  return limits.length ? limits : [all[0]];
}

/** As [name, books], by the share of the longest budget that is spent. Those with no budget come last. */
export function tightestFirst(resources) {
  const share = ({ spent, budget }) => (budget === null ? -1 : Math.min(spent / budget || 0, Number.MAX_VALUE));
  return Object.entries(resources).sort(([, a], [, b]) => share(limitsOf(b)[0]) - share(limitsOf(a)[0]));
}

/** `planned` is what should have been spent by now, if that is known. */
export function usage(resource, { spent, held, budget, when }, planned) {
  const text = (...rest) => html("p", {}, html("b", {}, amount(spent)), html("span", { class: "note" }, rest));
  if (budget === null) return html("div", { class: "usage" }, text(" ", name(resource), " spent, with no budget"));
  const shares = { held: (spent + held) / budget, [spent > budget ? "danger" : "spent"]: spent / budget };
  const line = text(` of ${amount(budget)} `, name(resource), ` spent${when}`);
  return html("div", { class: "usage" }, line, bar(shares, planned ? planned / budget : null));
}

/** Of the tightest budget. */
export function spendSentence(resources, ending) {
  const [[resource, books] = []] = tightestFirst(resources);
  if (!books) return null;
  const [{ spent, budget, when }] = limitsOf(books);
  return [
    `It has spent ${amount(spent)} `,
    budget !== null && `of ${amount(budget)} `,
    name(resource),
    when,
    ending,
    ".",
  ];
}

/** Every budget's bar, and the pace and outlook of the longest. */
export function booksSummary(resource, books, isRunning) {
  const [longest, ...shorter] = limitsOf(books);
  const { budget, remaining, spent, when } = longest;
  const { overdraft, projected, minimum, held } = books;
  const hasPace = budget !== null && books.pace !== null;
  const ofBudget = budget > 0 && `${percent(projected / budget)} of budget`;
  return [
    usage(resource, longest, books.pace && spent / books.pace),
    figures([
      hasPace && ["Pace", pace(books.pace), "of plan so far"],
      isRunning && projected !== null && [`Heading for${when}`, amount(projected), ofBudget],
      budget !== null && (overdraft ? ["Overdraft", amount(overdraft)] : ["Remaining", amount(remaining)]),
      minimum > 0 && ["Minimum", amount(minimum)],
    ]),
    shorter.map((limit) => usage(resource, limit)),
    held > 0 && note(`${amount(held)} `, name(resource), " is held for plays whose cost is not known yet."),
  ];
}
