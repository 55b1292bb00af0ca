// Whether an account is in play, and if not, why.

import { html } from "../dom.js";

export function standingOf({ paused, starts_at, ends_at }) {
  const now = Date.now();
  return Date.parse(ends_at) <= now ? "Ended" : paused ? "Paused" : Date.parse(starts_at) > now ? "Not started" : null;
}

export const standingBadge = (account) => standingOf(account) && html("span", { class: "badge" }, standingOf(account));
