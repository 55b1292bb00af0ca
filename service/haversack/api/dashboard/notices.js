// What stands in for figures when there are none, and says what to do.

import { hasKey } from "./api.js";
import { html } from "./dom.js";
import { capital, clock } from "./format.js";
import { code, name, note } from "./widgets.js";

const notice = (title, ...content) => html("section", { class: "card notice" }, html("h1", {}, title), content);

export const loading = () => note("Loading…");

export function noCampaigns() {
  const settings = `{"id": "spring-sale", "dimension": 3, "horizon": 100000,
  "resources": {"usd": {"budget": 500, "max_consumption": 0.05}}}`;
  const key = hasKey() ? ` -H "Authorization: Bearer $ADMIN_KEY"` : "";
  return notice(
    "No campaigns yet",
    html("p", {}, "Create one, and it will show up here:"),
    html("pre", {}, `curl ${new URL("campaigns", location.href)}${key} \\\n  -d '${settings}'`),
    note("To watch a simulated campaign first, run ", code("haversack demo --watch"), "."),
  );
}

export function noSuchCampaign(id) {
  return notice(
    "No such campaign",
    html("p", {}, "The service has no campaign ", code(name(id)), ". It may have been deleted."),
    html("a", { href: "#/" }, "See all campaigns"),
  );
}

export function keyPrompt(refusal, onKey) {
  const submit = (event) => {
    event.preventDefault();
    onKey(event.target.elements.key.value.trim());
  };
  const input = { id: "key", type: "password", required: "", autocomplete: "off" };
  return notice(
    "This service needs a key",
    html("p", {}, "Use one from ", code("HAVERSACK_READ_KEYS"), ", or an admin key. Only this tab keeps it."),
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
      shownSince && ` The figures below are from ${clock(shownSince)}.`,
    ),
    html("button", { onclick: retry }, "Try now"),
  );
}
