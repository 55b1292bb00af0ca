// The line that opens a campaign's page: how it is going, what it has spent, and what is winning.

import { amount, dated, percent, plural } from "../format.js";
import { spendSentence } from "../limits.js";
import { accountTroubles, rankOf, titleOf, toneOf, worstFirst } from "../warnings.js";
import { name, verdict } from "../widgets.js";

// An arm with fewer plays than this may lead by luck.
const TELLING_PLAYS = 30;

/** `arms` has each followed arm's `id`, `plays` and mean `reward`, the most played first. */
export function campaignVerdict(status, lift, arms) {
  const [tone, headline] = headlineOf(status);
  const gone = status.progress > 0 && status.progress < 1 && `, ${percent(status.progress)} of the way through`;
  const details = [spendSentence(status.resources, gone), liftSentence(lift), leaders(status, arms)];
  return verdict(tone, headline, ...(status.round ? details : []));
}

function headlineOf(status) {
  const [worst] = worstFirst(
    status.warnings.filter(({ code }) => toneOf(code) !== "news" && code !== "accounts_at_risk"),
  );
  const [ofAccounts] = accountTroubles(status);
  const tone = worst || ofAccounts ? toneOf(worstFirst([worst, ofAccounts].filter(Boolean))[0].code) : "";
  if (status.phase === "finished") return [tone, whyFinished(status)];
  if (status.paused) return [tone, "Paused: nothing is played until it is resumed."];
  if (Date.parse(status.starts_at) > Date.now()) return [tone, `Not started: it begins on ${dated(status.starts_at)}.`];
  if (ofAccounts && !(worst && rankOf(worst.code) <= rankOf(ofAccounts.code))) {
    return [tone, `Needs attention: ${plural(status.accounts_at_risk, "account")} at risk.`];
  }
  if (worst) return [tone, `Needs attention: ${titleOf(worst.code).toLowerCase()}.`];
  if (!status.round) return ["", "Waiting for its first call."];
  return status.phase === "exploration" ? ["news", "Still learning: it is trying each arm."] : ["done", "Going well."];
}

function whyFinished({ progress, resources }) {
  if (progress === 1) return "Finished: it has reached its end.";
  const left = ([, { budget, spent }]) => (budget - spent) / (budget || 1);
  const [resource, { budget, spent }] = Object.entries(resources)
    .filter(([, books]) => books.budget !== null)
    .sort((a, b) => left(a) - left(b))[0];
  if (spent >= budget) return ["Finished: its budget of ", name(resource), " is spent."];
  return [`Finished: the ${amount(budget - spent)} `, name(resource), " left is less than one play may cost."];
}

function liftSentence({ reward: { difference, low, high }, holdout }) {
  if (!(low > 0 || high < 0)) return null;
  const size =
    holdout.reward > 0 ? percent(Math.abs(difference) / holdout.reward) : `${amount(Math.abs(difference))} a round`;
  return `It earns ${size} ${low > 0 ? "more" : "less"} than your own rule.`;
}

function leaders({ phase, plays }, arms) {
  const known = arms.filter((arm) => arm.plays >= TELLING_PLAYS && arm.reward !== null);
  if (phase === "exploration" || !known.length || arms.length < 2) return null;
  const [favourite, best] = [arms[0], known.toSorted((a, b) => b.reward - a.reward)[0]];
  const share = ` is played most (${percent(favourite.plays / plays)})`;
  return [
    "Arm ",
    name(favourite.id),
    share,
    best === favourite ? " and" : [", and ", name(best.id)],
    " earns most per play.",
  ];
}
