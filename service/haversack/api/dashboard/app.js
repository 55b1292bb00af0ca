// Shows the page that the address names, and keeps it fresh.
// A page has `title`, `readAt`, `draw()`, and `refresh(signal)`, which reads only if its figures are due.

import { LandingPage } from "./accounts/landing.js";
import { AccountListPage } from "./accounts/list.js";
import { AccountPage } from "./accounts/page.js";
import { readAddress } from "./address.js";
import { forgetKey, hasKey, keepKey } from "./api.js";
import { ArmListPage } from "./arms/list.js";
import { ArmPage } from "./arms/page.js";
import { OverviewPage } from "./campaign/overview.js";
import { html, update } from "./dom.js";
import { clock } from "./format.js";
import { dismiss } from "./forms/dialog.js";
import { ListPage } from "./list/list.js";
import { keyPrompt, loading, notHere, trouble } from "./notices.js";
import { ChangesPage, StatementPage } from "./records/pages.js";
import { doubtKey, learnKey, me, seesOnlyAccounts } from "./session.js";
import { name } from "./widgets.js";

const TICK_MS = 2000;
const LONGEST_RETRY_MS = 15_000;
// By a campaign's tab: its page, and the page of one of its items.
const PAGES = new Map([
  ["accounts", [AccountListPage, AccountPage]],
  ["arms", [ArmListPage, ArmPage]],
  ["statement", [StatementPage]],
  ["changes", [ChangesPage]],
]);

const main = document.querySelector("main");
let page, problem, watching;

function open() {
  page = problem = null;
  if (me) choosePage();
  main.replaceChildren();
  draw();
  watch();
}

function choosePage() {
  const address = readAddress();
  const [OfTab, OfItem] = PAGES.get(address.tab) ?? [OverviewPage];
  let Page = address.campaign ? (address.item && OfItem) || OfTab : ListPage;
  if (seesOnlyAccounts() && address.tab !== "accounts") Page = LandingPage;
  page = new Page(address, { redraw: draw, reread: watch });
  document.title = `${page.title} · Haversack`;
}

async function refresh(signal) {
  await learnKey(signal);
  if (!page) choosePage();
  await page.refresh(signal);
}

async function watch() {
  watching?.abort();
  watching = new AbortController();
  const { signal } = watching;
  let rest = TICK_MS;
  while (!signal.aborted && !document.hidden) {
    const failure = await refresh(signal).then(() => null, (error) => error);
    if (signal.aborted) return;
    problem = failure;
    if (problem?.needsKey) return askForKey();
    draw();
    rest = problem ? Math.min(1.5 * rest, LONGEST_RETRY_MS) : TICK_MS;
    await new Promise((wake) => setTimeout(wake, rest));
  }
}

function draw() {
  const standIn = problem?.needsKey ? keyPrompt(problem, signIn) : problem && notHere(problem, readAddress());
  const troubled = problem && !standIn;
  const readAt = page?.readAt;
  update(main, standIn ?? (readAt ? page.draw() : !troubled && loading()));
  update(document.querySelector("#trouble"), troubled && trouble(problem, readAt, watch));
  update(
    document.querySelector("#session"),
    html("span", { class: "note" }, !problem && readAt && `Updated ${clock(readAt)}`),
    html("span", { class: "holder" }, me?.name && name(me.name)),
    hasKey() && html("button", { onclick: signOut }, "Forget key"),
  );
}

/** The next key may see less, so nothing that was read with this one is kept. */
function askForKey() {
  dismiss();
  doubtKey();
  page = null;
  draw();
  document.querySelector("#key").select();
}

function signIn(key) {
  keepKey(key);
  watch();
}

function signOut() {
  forgetKey();
  location.reload();
}

addEventListener("hashchange", () => {
  dismiss();
  open();
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
});
document.addEventListener("visibilitychange", watch);
open();
