// From a form to a change: reading its fields, showing what would change, and having that confirmed.

import { html } from "../dom.js";
import { count, percent } from "../format.js";
import { callout, name, note } from "../widgets.js";
import { labelOf, valueText } from "../wording.js";
import { ask, confirmChange, report } from "./dialog.js";
import { TypingError } from "./fields.js";

// An amount that moves by this factor may well be a slip of the finger.
const SURPRISING = 10;

/**
 * `content` lays out the `fields`. `request(change)` gives the call, and `onDone(change)` follows it. Only what was
 * edited is sent, so that a change made meanwhile to another figure stays. With `isNew`, there is no value before.
 */
export function edit(job) {
  ask({
    title: job.title,
    content: job.content,
    action: "Review",
    onSubmit(form) {
      for (const input of form.querySelectorAll("[aria-invalid]")) input.ariaInvalid = null;
      try {
        const edited = job.fields.map((field) => ({ ...field, after: field.read() })).filter(isChanged);
        if (edited.length) review(job, edited);
        else
          report(
            form,
            note(job.isNew ? "Fill in a figure first." : "These are the present settings. Change one first."),
          );
      } catch (error) {
        if (!(error instanceof TypingError)) throw error;
        report(form, html("p", { class: "refusal" }, error.message));
        error.input.ariaInvalid = true;
        error.input.focus();
      }
    },
  });
}

const isChanged = ({ before, after }) => JSON.stringify(before) !== JSON.stringify(after);

function review(job, edited) {
  const line = ({ path, before, after }) => {
    const from = !job.isNew && ["from ", name(valueText(path, before)), " to "];
    return html("p", {}, name(labelOf(path)), ": ", from, html("b", {}, valueText(path, after)));
  };
  const change = nested(edited.map(({ path, after, empty = null }) => [path, after ?? empty]));
  confirmChange({
    title: [job.title, "?"],
    content: edited.map((field) => [line(field), field.caution?.(field.after) || surprise(field)]),
    action: "Confirm",
    back: () => edit(job),
    request: job.request(change),
    done: job.done,
    onDone: () => job.onDone(change),
  });
}

function surprise({ before, after }) {
  const isSurprising = before > 0 && after > 0 && (after >= SURPRISING * before || after <= before / SURPRISING);
  const size = after > before ? `${count(after / before)} times as much` : `only ${percent(after / before)} of it`;
  return isSurprising && callout("caution", `That is ${size}`, "Check the figure.");
}

/** The objects have no prototype, since a resource may be called `__proto__`. */
function nested(entries) {
  const change = Object.create(null);
  for (const [path, value] of entries) {
    path.slice(0, -1).reduce((part, step) => (part[step] ??= Object.create(null)), change)[path.at(-1)] = value;
  }
  return change;
}
