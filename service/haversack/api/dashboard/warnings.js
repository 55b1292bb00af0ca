// The service's warnings: how grave each is, and how it reads on a page.

import { html } from "./dom.js";
import { capital, words } from "./format.js";
import { callout } from "./widgets.js";
import { plainly } from "./wording.js";

/** The worst first: its tone, and its name in lists. A code that is not here ranks last. */
const KINDS = new Map([
  ["overdrawn", ["danger", "Overdrawn"]],
  ["feedback_missing", ["danger", "No feedback"]],
  ["minimum_missed", ["danger", "Minimum missed"]],
  ["behind_baseline", ["danger", "Behind your rule"]],
  ["nothing_fits", ["danger", "Nothing will play"]],
  ["minimum_at_risk", ["caution", "Minimum at risk"]],
  ["holds_throttling", ["caution", "Throttled by holds"]],
  ["running_out", ["caution", "Running out early"]],
  ["rewards_constant", ["caution", "Rewards never vary"]],
  ["rewards_negative", ["caution", "All rewards negative"]],
  ["arms_indistinguishable", ["caution", "Arms look alike"]],
  ["arm_cancelled", ["caution", "Arm always cancelled"]],
  ["wild_values", ["caution", "Wild values"]],
  ["accounts_at_risk", ["caution", "Accounts at risk"]],
  ["underspending", ["caution", "Underspending"]],
  ["arm_changed", ["news", "Arm changed"]],
]);
const ORDER = [...KINDS.keys()];

export const toneOf = (code) => KINDS.get(code)?.[0] ?? "caution";
export const titleOf = (code) => KINDS.get(code)?.[1] ?? words(code);
/** 0 is the worst. */
export const rankOf = (code) => (KINDS.has(code) ? ORDER.indexOf(code) : ORDER.length);
export const worstFirst = (warnings) => warnings.toSorted((a, b) => rankOf(a.code) - rankOf(b.code));

/** Of a campaign's status: each kind of trouble that its accounts have, with how many have it, the worst first. */
export const accountTroubles = ({ account_warnings }) =>
  worstFirst(Object.entries(account_warnings).map(([code, count]) => ({ code, count }))).filter(({ count }) => count);

export const warningBadge = ({ code, message }) =>
  html("span", { class: `badge ${toneOf(code)}`, title: plainly(message) }, titleOf(code));

/** A message that opens with a short clause has that as its headline. */
export function warningCallout({ code = "", message }) {
  const text = plainly(message);
  const opening = text.match(/^([\w ]{1,40}): (.+)/s);
  if (!opening) return callout(toneOf(code), code ? titleOf(code) : "Caution", code ? text : `${capital(text)}.`);
  // The detail of `running_out` opens with a resource's name, whose case is the user's.
  return callout(toneOf(code), opening[1], code === "running_out" ? opening[2] : capital(opening[2]));
}

/** The figures in a warning, without the headline that its badge gives, or the advice. */
export const gist = ({ message }) => plainly(message.match(/: (.+?)\. [A-Z]/s)?.[1] ?? message);
