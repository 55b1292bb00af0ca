// A campaign's counts: skips by reason, feedback, and what calls left out or misnamed.

import { count, duration, percent, words } from "../format.js";
import { card, figures, name, note, shares } from "../widgets.js";

const ROWS = 8;
const SKIPS = {
  not_worth_the_price: "No arm was worth its cost",
  budget_held: "The budget was held",
  budget_exhausted: "The budget was spent",
  no_eligible_arm: "Every arm was ruled out",
  baseline_skipped: "Your own rule chose none",
  horizon_reached: "After its end",
};

const sum = (entries) => entries.reduce((total, [, number]) => total + number, 0);
const largestFirst = (counts) => Object.entries(counts).filter(([, number]) => number).sort((a, b) => b[1] - a[1]);

export function skipsCard({ skips }) {
  const rows = largestFirst(skips).map(([reason, number]) => [SKIPS[reason] ?? words(reason), number]);
  return card("Reasons for skips", rows.length ? shares(rows, sum(rows)) : note("No round has been skipped."));
}

export function feedbackCard({ feedback, plays }) {
  const { reports, mean_lag_s, timeouts, late, events, cancelled } = feedback;
  return card(
    "Feedback",
    figures([
      ["Reports", count(reports)],
      ["Mean lag", duration(mean_lag_s)],
      ["Timeouts", count(timeouts), timeouts ? `${percent(timeouts / plays)} of plays` : null],
      ["Late", count(late)],
      events > 0 && ["Events", count(events)],
      cancelled > 0 && ["Cancelled", count(cancelled)],
    ]),
  );
}

export function gapsCard({ missing_features, unseen_categories, unknown_accounts, round }) {
  const labelled = (counts, trouble) => largestFirst(counts).map(([feature, n]) => [[name(feature), trouble], n]);
  const rows = [...labelled(missing_features, " missing"), ...labelled(unseen_categories, " not listed")];
  if (unknown_accounts) rows.push(["Unknown account", unknown_accounts]);
  rows.sort((a, b) => b[1] - a[1]);
  return rows.length > 0 && card("Gaps in calls", shares(rows.slice(0, ROWS), round));
}
