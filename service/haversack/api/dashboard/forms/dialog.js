// The dialog through which every change goes. Nothing is changed until the reader has seen its warnings and confirmed.

import { send } from "../api.js";
import { html, update } from "../dom.js";
import { capital } from "../format.js";
import { warningCallout } from "../warnings.js";
import { callout, note } from "../widgets.js";
import { refusalText } from "../wording.js";

const MESSAGE_MS = 8000;

const dialog = document.querySelector("dialog");
let isSending = false;
let messageTimer;

/** A change that is on its way cannot be called back, so its dialog stays until the answer comes. */
export const dismiss = () => isSending || dialog.close();
dialog.addEventListener("cancel", (event) => isSending && event.preventDefault());
document.addEventListener("keydown", (event) => isSending && event.key === "Escape" && event.preventDefault());

/** One step of the dialog. `onSubmit` gets the form; `back` leads to the step before, if there is one. */
export function ask({ title, content, action, onSubmit, back }) {
  const onsubmit = (event) => {
    event.preventDefault();
    if (primary.ariaDisabled !== "true") onSubmit(event.target);
  };
  // The second click of a double one may fall on the next step's button.
  const onclick = (event) => {
    if (event.detail > 1) event.preventDefault();
  };
  const primary = html("button", { class: "primary", onclick }, action);
  // The way out comes first, and so has the focus: a second Enter confirms nothing unread.
  const wayOut = html("button", { type: "button", onclick: back ?? dismiss }, back ? "Back" : "Cancel");
  const form = html(
    "form",
    { onsubmit, novalidate: "" },
    html("h2", { id: "question" }, title),
    content,
    html("div", { class: "stack outcome", role: "alert" }),
    html("div", { class: "buttons" }, wayOut, primary),
  );
  dialog.replaceChildren(form);
  if (!dialog.open) dialog.showModal();
  form.querySelector("input, button").focus();
  return form;
}

/** Say what became of the last submission. */
export const report = (form, ...content) => update(form.querySelector(".outcome"), content);

/** Ask, show the warnings of a dry run, send `request`, and then say `done` and call `onDone`. */
export async function confirmChange({ request, done, onDone, ...step }) {
  const form = ask({ ...step, onSubmit: () => carryOut(form, step.action, request, done, onDone) });
  const primary = form.querySelector(".primary");
  primary.ariaDisabled = true;
  report(form, note("Checking with the service…"));
  try {
    const answer = await send({ ...request, path: `${request.path}?dry_run=true` });
    const warnings = answer.warnings ?? answer.accounts[0].warnings;
    const shown = warnings.map((warning) => warningCallout(warning.message ? warning : { message: warning }));
    report(form, note(shown.length ? "After this change, the service warns:" : "The service has no warning."), shown);
    primary.ariaDisabled = false;
  } catch (error) {
    if (error.isRefusal) return report(form, callout("danger", "This cannot be done", refusalText(error)));
    report(form, callout("caution", "It could not be checked", `${capital(error.message)}. You can still confirm it.`));
    primary.ariaDisabled = false;
  }
}

async function carryOut(form, action, request, done, onDone) {
  const [wayOut, primary] = form.querySelectorAll(".buttons button");
  const showSending = (value) => {
    isSending = wayOut.hidden = primary.ariaDisabled = value;
    update(primary, value ? "Sending…" : action);
  };
  showSending(true);
  const failure = await send(request).then(() => null, (error) => error);
  showSending(false);
  if (failure) {
    if (!dialog.open) dialog.showModal(); // some browsers let a second "back" gesture close it regardless
    return report(form, failureCallout(failure));
  }
  dismiss();
  announce(done);
  onDone();
}

function failureCallout(error) {
  if (error.isRefusal) return callout("danger", "Nothing was changed", refusalText(error));
  const advice = "The change may have been made. It is safe to confirm it again.";
  return callout("danger", "No clear answer", `${capital(error.message)}. ${advice}`);
}

/** The message lies over the page, so that no row moves to make room for it. */
export function announce(content, tone = "done") {
  const place = document.querySelector("#message");
  place.replaceChildren(html("p", { class: `callout ${tone}` }, html("span", {}, content)));
  clearTimeout(messageTimer);
  messageTimer = setTimeout(() => place.replaceChildren(), MESSAGE_MS);
}
