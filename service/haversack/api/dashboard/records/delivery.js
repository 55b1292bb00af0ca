// Why an arm, or an account, was or was not shown in recent rounds.

import { addressOf } from "../address.js";
import { html } from "../dom.js";
import { count, dated, percent, plural, words } from "../format.js";
import { cardHead, name, note, shares } from "../widgets.js";

export const DELIVERY_REST_MS = 10_000;

/** By outcome: its label, and what would change it. */
const OUTCOMES = new Map([
  ["played", ["Played"]],
  ["outscored", ["Another arm scored higher", "A higher bid would win more of these."]],
  ["not_worth_the_price", ["Not worth its cost", "Its budgets are being saved for rounds in which it earns more."]],
  ["not_targeted", ["Outside its targeting", "Wider targeting would reach more."]],
  ["frequency_capped", ["The user had reached a cap", "A higher frequency cap would allow more."]],
  ["outside_hours", ["Outside the account's hours", "Longer hours would reach more."]],
  ["budget_exhausted", ["A budget was spent", "A higher budget, or a credit, would let it play."]],
  ["budget_held", ["A budget was held for other plays", "Quicker feedback would free it."]],
  ["arm_paused", ["The arm was paused"]],
  ["account_paused", ["An account was paused"]],
  ["account_not_started", ["An account had not started"]],
  ["account_ended", ["An account had ended"]],
  ["unknown_account", ["An account does not exist"]],
  ["removed", ["Taken off the campaign's list"]],
  ["held_out", ["Your own rule chose"]],
  ["session_kept_its_arm", ["A session kept its arm"]],
]);

const labelOf = (outcome) => OUTCOMES.get(outcome)?.[0] ?? words(outcome);
const misses = ({ outscored, left_out }) => Object.entries({ outscored, ...left_out }).sort((a, b) => b[1] - a[1]);

export function deliverySentence(delivery) {
  const { rounds, offered, played } = delivery;
  if (!offered) return rounds ? "No recent call has offered it." : "There has been no round to learn from yet.";
  const [[outcome, times]] = misses(delivery);
  const reason = `${labelOf(outcome).toLowerCase()}. ${OUTCOMES.get(outcome)?.[1] ?? ""}`.trim();
  if (!played) return `The main reason: ${reason}`;
  const share = `It was played in ${percent(played / offered)} of the rounds that offered it.`;
  return times ? `${share} The main reason for the rest: ${reason}` : share;
}

/** `control` stands beside the title, and `lead` before the counts. */
export function deliveryCard(delivery, campaign, { control, lead } = {}) {
  const { since, rounds, offered, played, accounts } = delivery;
  const others = misses(delivery).filter(([outcome, times]) => times || outcome === "outscored");
  const rows = [["played", played], ...others].map(([outcome, times]) => [labelOf(outcome), times]);
  const blame = ([id, times], place) => [
    place > 0 && ", ",
    html("a", { href: addressOf(campaign, "accounts", id) }, name(id)),
    ` (${count(times)})`,
  ];
  const blamed = Object.entries(accounts);
  return html(
    "section",
    { class: "card delivery" },
    cardHead("Why was this not shown?", control),
    lead && html("p", {}, lead),
    offered > 0 && shares([["Offered", offered], ...rows], offered),
    blamed.length > 0 && html("p", {}, "Kept out by ", blamed.map(blame), "."),
    note(since ? `From a sample of ${plural(rounds, "round")} since ${dated(since)}.` : "It fills in as calls come."),
  );
}
