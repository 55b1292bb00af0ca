// The API's fields, values and refusals, in the words that the forms use.

import { capital, exact, plural, wallTime, words } from "./format.js";

export const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
export const UNITS = [["day", 86_400], ["hour", 3600], ["minute", 60], ["second", 1]];
/** The largest in which these seconds are a whole number. */
export const unitOf = (seconds) => UNITS.find(([, length]) => seconds % length === 0) ?? UNITS.at(-1);

const LABELS = new Map([
  ["budget", "Total budget"],
  ["daily_budget", "Daily budget"],
  ["weekly_budget", "Weekly budget"],
  ["monthly_budget", "Monthly budget"],
  ["minimum", "Minimum spend"],
  ["max_consumption", "Most that a play costs"],
  ["starts_at", "Start"],
  ["ends_at", "End"],
  ["frequency_caps", "Frequency caps"],
  ["window_s", "Span of time"],
  ["timezone", "Time zone"],
  ["value", "Bid"],
  ["consumption", "Amount"],
]);

export const fieldLabel = (field) => LABELS.get(field) ?? words(field);

/** `path` leads to a value in a change, such as ["resources", "usd", "budget"]. */
export function labelOf([field, ...rest]) {
  if (field === "resources" && rest.length > 1) return `${fieldLabel(rest[1])} in ${rest[0]}`;
  if (["max_consumption", "credit", "consumption"].includes(field)) return [fieldLabel(field), ...rest].join(" in ");
  return [fieldLabel(field), ...rest].join(" › ");
}

export function valueText([field], value) {
  if (field === "hours") return value?.length ? value.map(hoursText).join("; ") : "always";
  if (value == null || value.length === 0) return "none";
  if (field === "frequency_caps") return value.map(capText).join("; ");
  if (field === "starts_at" || field === "ends_at") return wallTime(value);
  if (typeof value === "number") return exact(value);
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (Array.isArray(value)) return shortList(value.map((item) => valueText([], item)));
  return typeof value === "object" ? JSON.stringify(value) : value;
}

const shortList = (items) =>
  (items.length > 12 ? [...items.slice(0, 10), `and ${items.length - 10} more`] : items).join(", ");

function capText({ plays, window_s }) {
  const [unit, length] = unitOf(window_s);
  return `${plural(plays, "play")} for a user in ${exact(window_s / length)} ${unit}${window_s === length ? "" : "s"}`;
}

function hoursText({ days, from, to }) {
  const chosen = DAYS.filter((day) => days?.includes(day) ?? true).map(capital);
  return `${chosen.length === DAYS.length ? "Daily" : chosen.join(", ")} ${from}–${to}`;
}

/** A message of the service's, with the names of fields as the forms label them. */
export function plainly(message) {
  const label = (field) => fieldLabel(field).toLowerCase();
  return message
    .replace(/\b(?:accounts|arms)\[0\][.:] ?/g, "")
    .replace(/\b(hours|frequency_caps)\[(\d+)\]\.?(\w*)/g, (_, list, n, field) =>
      [`${label(list)}, row ${Number(n) + 1}`, field && label(field)].filter(Boolean).join(", "),
    )
    .replace(
      /\bresources\.(.+?)\.(\w*budget|minimum|max_consumption)\b/g,
      (_, name, field) => `the ${label(field)} in ${name}`,
    )
    .replace(/^resources\.(.+?): /, "in $1, the ")
    .replace(/\bits max_consumption\b/g, "the most that a play costs")
    .replace(/, ends_at$/, ", an end")
    .replace(/\b(starts_at|ends_at|window_s|max_consumption)\b/g, (field) => `the ${label(field)}`)
    .replace(/\binput should be\b/g, "it must be");
}

const REFUSALS = new Map([
  ["account_exists", "An account with this id exists already. Choose another id, or edit that account"],
  ["unknown_account", "This account no longer exists"],
  ["unknown_arm", "This arm no longer exists"],
  ["unknown_campaign", "This campaign no longer exists"],
  ["out_of_scope", "Your key is for other accounts or campaigns"],
  ["wrong_kind_of_key", "Your key cannot make changes"],
  ["unknown_key", "Your key no longer works"],
]);

export const refusalText = ({ code, message }) => `${REFUSALS.get(code) ?? capital(plainly(message))}.`;
