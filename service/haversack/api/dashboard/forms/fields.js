// The fields of a form. Each has its `path` in the change, its value `before`, a `node`, and `read()`.
// The nodes are made once, so what was typed is still there after a step back.

import { html } from "../dom.js";
import { capital } from "../format.js";
import { DAYS, UNITS, fieldLabel, labelOf, unitOf } from "../wording.js";
import { editable, parseAmount } from "./numbers.js";

const ACCOUNT_ID = /^[\w.:@-]{1,128}$/;

export class TypingError extends Error {
  constructor(input, label, cause) {
    super(`${label}: ${cause}.`);
    this.input = input;
  }
}

const labelled = (label, input) => html("label", {}, label, input);
const textInput = (attributes) => html("input", { autocomplete: "off", spellcheck: false, ...attributes });
const numberInput = (value, attributes) => textInput({ inputmode: "decimal", value: editable(value), ...attributes });

function numberIn(input, label, { isPositive = false, isWhole = false } = {}) {
  try {
    if (!input.value.trim()) throw new RangeError("it needs a number");
    const value = parseAmount(input.value);
    if (isPositive && !value) throw new RangeError("it must be above 0");
    if (isWhole && !Number.isInteger(value)) throw new RangeError("it must be a whole number");
    return value;
  } catch (error) {
    throw new TypingError(input, label, error.message);
  }
}

/** A field that was not touched reads as it was, even if its inputs cannot show that exactly. */
function field(path, before, node, read, more) {
  const state = () =>
    JSON.stringify([...node.querySelectorAll("input, select")].map((one) => [one.value, one.checked]));
  const first = state();
  return { path, before, node, read: () => (state() === first && !more?.isRequired ? before : read()), ...more };
}

/** Left empty it reads as null, and is sent as `empty`. `caution(after)` may add a word to the review. */
export function amountField(path, before, { label = fieldLabel(path.at(-1)), placeholder = "None", ...options } = {}) {
  const input = numberInput(before, { placeholder: options.isRequired ? null : placeholder });
  const read = () => (input.value.trim() || options.isRequired ? numberIn(input, labelOf(path), options) : null);
  return field(path, before, labelled(label, input), read, options);
}

export function idField() {
  const input = textInput({ maxlength: 128, autocapitalize: "none" });
  const read = () => {
    if (ACCOUNT_ID.test(input.value.trim())) return input.value.trim();
    throw new TypingError(input, "Id", "use letters from a to z, digits and . _ - : @");
  };
  return field(["id"], null, labelled("Id", input), read, { isRequired: true });
}

/** The service gives an account's times in the campaign's zone, and reads one with no offset in it. */
export function timeField(name, before) {
  const input = html("input", { type: "datetime-local", value: before?.slice(0, 16), max: "2200-12-31T23:59" });
  const made = field([name], before, labelled(fieldLabel(name), input), () => input.value || null);
  // A half-typed time has an empty value, which must not pass for "none".
  const read = () => {
    if (input.validity.badInput) throw new TypingError(input, fieldLabel(name), "it needs both a date and a time");
    return made.read();
  };
  return { ...made, read };
}

export function hoursField(before) {
  return listField("hours", before, "Add hours", { from: "08:00", to: "20:00" }, ({ days, from, to }) => {
    const boxes = DAYS.map((day) =>
      html("input", { type: "checkbox", checked: (days?.includes(day) ?? true) ? "" : null }),
    );
    const [start, end] = [from, to].map((time) => html("input", { type: "time", value: time.replace(/^24/, "00") }));
    const read = () => {
      const [chosen, blank] = [DAYS.filter((_, n) => boxes[n].checked), [start, end].find((time) => !time.value)];
      if (!chosen.length) throw new TypingError(boxes[0], "Hours", "choose at least one day");
      if (blank) throw new TypingError(blank, "Hours", "give both times");
      return { days: chosen, from: start.value, to: end.value.replace("00:00", "24:00") };
    };
    const week = html(
      "div",
      { class: "days" },
      boxes.map((box, n) => html("label", {}, box, capital(DAYS[n]))),
    );
    return { nodes: [week, labelled("From", start), labelled("To", end)], read };
  });
}

export function capsField(before) {
  return listField("frequency_caps", before, "Add a cap", { plays: 3, window_s: 86_400 }, ({ plays, window_s }) => {
    const [, length] = unitOf(window_s);
    const options = UNITS.map(([unit, seconds]) =>
      html("option", { value: seconds, selected: seconds === length ? "" : null }, `${unit}s`),
    );
    const [most, span, unit] = [numberInput(plays), numberInput(window_s / length), html("select", {}, options)];
    const read = () => ({
      plays: numberIn(most, "Plays for a user", { isPositive: true, isWhole: true }),
      window_s: numberIn(span, "Span of a cap", { isPositive: true }) * unit.value,
    });
    return { nodes: [labelled("Plays for a user", most), labelled("Within", span), labelled("Unit", unit)], read };
  });
}

/** Rows that can be added and removed. `rowOf(item)` gives a row's `nodes` and its `read()`. */
function listField(name, items, addLabel, newItem, rowOf) {
  const rows = new Set();
  const add = html(
    "button",
    { type: "button", onclick: () => append(newItem).querySelector("input").focus() },
    addLabel,
  );
  const node = html("fieldset", { class: "rows" }, html("legend", {}, fieldLabel(name)), add);
  function append(item) {
    const row = rowOf(item);
    const remove = () => {
      rows.delete(row);
      line.remove();
      add.focus();
    };
    const line = html(
      "div",
      { class: "row" },
      row.nodes,
      html("button", { type: "button", onclick: remove }, "Remove"),
    );
    rows.add(row);
    add.before(line);
    return line;
  }
  const before = items ?? [];
  before.forEach(append);
  return field([name], before, node, () => [...rows].map((row) => row.read()));
}

export const fieldGroup = (legend, fields) =>
  html(
    "fieldset",
    {},
    legend && html("legend", {}, legend),
    html(
      "div",
      { class: "fields" },
      fields.map((one) => one.node),
    ),
  );
