// The controls that campaigns, accounts and arms share. A subject is {kind, id, path, onDone}.

import { html } from "../dom.js";
import { mayChange } from "../session.js";
import { callout, name } from "../widgets.js";
import { confirmChange } from "./dialog.js";
import { amountField } from "./fields.js";

const EFFECTS = {
  campaign: {
    Pause: "Every call will be answered with no arm until you resume it. Pending decisions still take feedback.",
    Resume: "It will play arms, and spend, from the next call.",
  },
  account: {
    Pause: "Arms that name it will be left out until you resume it. Pending decisions still take feedback.",
    Resume: "Arms that name it can be played, and charged to it, from the next call.",
  },
  arm: {
    Pause: "It will be left out until you resume it. What was learnt of it stays.",
    Resume: "It can be played from the next call.",
  },
};

/** Nothing, for a key that only reads. `about` tells a screen reader which of many such buttons this is. */
export const control = (label, about, onclick) =>
  mayChange() && html("button", { "aria-label": about ? `${label} ${about}` : null, onclick }, label);

export const patchOf = (path) => (body) => ({ method: "PATCH", path, body });

export function pauseButton({ kind, id, path, onDone }, isPaused) {
  const action = isPaused ? "Resume" : "Pause";
  return control(action, id, () =>
    confirmChange({
      title: [`${action} ${kind} `, name(id), "?"],
      content: html("p", {}, EFFECTS[kind][action]),
      action,
      request: patchOf(path)({ paused: !isPaused }),
      done: [`${action}d ${kind} `, name(id), "."],
      onDone,
    }),
  );
}

/** `settings` are the resource's. A campaign with no end can have neither a total nor a minimum. */
export function budgetFields(resource, settings, hasEnd = true) {
  const caution = (after) =>
    after === null && callout("caution", "This lifts the limit", "Only other budgets will hold spend back.");
  const budget = (field) => amountField(["resources", resource, field], settings[field] ?? null, { caution });
  const renewing = ["monthly_budget", "weekly_budget", "daily_budget"].map(budget);
  const minimum = amountField(["resources", resource, "minimum"], settings.minimum || null, { empty: 0 });
  return hasEnd ? [budget("budget"), ...renewing, minimum] : renewing;
}
