// What the list of stored arms and an arm's page both show.

import { addressOf } from "../address.js";
import { html } from "../dom.js";
import { name } from "../widgets.js";
import { valueText } from "../wording.js";

export const pausedBadge = ({ paused }) => paused && html("span", { class: "badge" }, "Paused");

export const accountLinks = (campaign, accounts) =>
  accounts.map((id, place) => [place > 0 && ", ", html("a", { href: addressOf(campaign, "accounts", id) }, name(id))]);

export function targetingText(targeting) {
  const condition = (rule) => {
    if (Array.isArray(rule)) return `is ${valueText([], rule)}`;
    const bounds = [
      ["not", "is not"],
      ["min", "is at least"],
      ["max", "is at most"],
    ].filter(([key]) => rule[key] != null);
    return bounds.map(([key, words]) => `${words} ${valueText([], rule[key])}`).join(" and ");
  };
  return name(
    Object.entries(targeting)
      .map(([feature, rule]) => `${feature} ${condition(rule)}`)
      .join("; ") || "Everyone",
  );
}
