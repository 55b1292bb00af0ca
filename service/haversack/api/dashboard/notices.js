// What stands in for figures when there are none, and says what to do.

import { hasKey } from "./api.js";
import { html } from "./dom.js";
import { capital, clock } from "./format.js";
import { mayChange } from "./session.js";
import { code, name, note } from "./widgets.js";

const notice = (title, ...content) => html("section", { class: "card notice" }, html("h1", {}, title), content);

export const loading = () => note("Loading…");

export function noCampaigns() {
  const settings = `{"id": "spring-sale", "dimension": 3, "horizon": 100000,
  "resources": {"usd": {"budget": 500, "max_consumption": 0.05}}}`;
  const key = hasKey() ? ` -H "Authorization: Bearer $ADMIN_KEY"` : "";
  if (!mayChange()) return notice("No campaigns yet", html("p", {}, "There is none that this key can see."));
  return notice(
    "No campaigns yet",
    html("p", {}, "Create one, and it will show up here:"),
    html("pre", {}, `curl ${new URL("campaigns", location.href)}${key} \\\n  -d '${settings}'`),
    note("To watch a simulated campaign first, run ", code("haversack demo --watch"), "."),
  );
}

export const noAccounts = () =>
  notice("No accounts yet", html("p", {}, "None of the accounts that this key is for exists. Reload once one does."));

/** Null, unless the error means that what the address names is not there, or not for this key. */
export function notHere(error, { campaign, item }) {
  const home = html("a", { href: "#/" }, "Go to the start");
  if (error.code === "out_of_scope")
    return notice("Not for this key", html("p", {}, "Your key does not open this page."), home);
  const [, kind] = error.code?.match(/^unknown_(campaign|account|arm)$/) ?? [];
  if (!kind) return null;
  const id = code(name(kind === "campaign" ? campaign : item));
  return notice(`No such ${kind}`, html("p", {}, `There is no ${kind} `, id, ". It may have been deleted."), home);
}

export function keyPrompt(refusal, onKey) {
  const submit = (event) => {
    event.preventDefault();
    onKey(event.target.elements.key.value.trim());
  };
  const input = { id: "key", type: "password", required: "", autocomplete: "off" };
  return notice(
    "This service needs a key",
    html("p", {}, "Use the key that you were given: one that reads, manages or administers. Only this tab keeps it."),
    html(
      "form",
      { onsubmit: submit },
      html("label", { for: "key" }, "Key"),
      html("input", input),
      html("button", { class: "primary" }, "Open"),
    ),
    refusal.code !== "missing_key" && html("p", { class: "refusal", role: "alert" }, `${capital(refusal.message)}.`),
  );
}

/** `shownSince` is when the figures on the page were read, if there are any. */
export function trouble(error, shownSince, retry) {
  const [title, advice] =
    error.code === "unreachable"
      ? ["Cannot reach the service", ["Check that ", code("haversack serve"), " is running, and your connection."]]
      : ["The service cannot answer", `${capital(error.message)}.`];
  return html(
    "div",
    { class: "callout danger" },
    html(
      "p",
      {},
      html("strong", {}, title),
      advice,
      " This page keeps trying.",
      shownSince && ` The figures shown are from ${clock(shownSince)}.`,
    ),
    html("button", { onclick: retry }, "Try now"),
  );
}
