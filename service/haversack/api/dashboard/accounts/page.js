// One account: how it is going, what it owes, who changed it, and its settings.

import { addressOf } from "../address.js";
import { Feed, read } from "../api.js";
import { CampaignPage } from "../campaign/page.js";
import { html } from "../dom.js";
import { flight } from "../format.js";
import { pauseButton } from "../forms/controls.js";
import { PERIODS, booksSummary, limitsOf, spendSentence } from "../limits.js";
import { ChangeList } from "../records/changes.js";
import { DELIVERY_REST_MS, deliveryCard, deliverySentence } from "../records/delivery.js";
import { Statement } from "../records/statement.js";
import { seesOnlyAccounts } from "../session.js";
import { titleOf, toneOf, warningCallout, worstFirst } from "../warnings.js";
import { card, facts, name, resultsCard, verdict } from "../widgets.js";
import { labelOf, valueText } from "../wording.js";
import { accountSubject, creditButton, editButton } from "./controls.js";
import { standingBadge, standingOf } from "./standing.js";

const CHANGES_SHOWN = 10;

export class AccountPage extends CampaignPage {
  readsStatus = false;
  #subject;
  #account;
  #statement;
  #changes;
  #delivery = new Feed();

  constructor(address, app) {
    super(address, app);
    this.title = address.item;
    this.#subject = accountSubject(this, address.item);
    this.#statement = new Statement(this, address);
    this.#changes = new ChangeList(this, CHANGES_SHOWN, address.item);
    this.feeds.push(this.#statement.feed, this.#changes.feed, this.#delivery);
  }

  async read(signal) {
    const account = await read(this.#subject.path, signal);
    await Promise.all([
      this.#statement.refresh(account, signal),
      this.#changes.refresh(signal),
      !seesOnlyAccounts() && this.#delivery.refresh(`${this.#subject.path}/delivery`, DELIVERY_REST_MS, signal),
    ]);
    this.#account = account;
  }

  draw() {
    const account = this.#account;
    const controls = [
      creditButton(this, account),
      editButton(this.#subject, account),
      pauseButton(this.#subject, account.paused),
    ];
    const delivery = this.#delivery.value;
    const arms = html(
      "a",
      { href: `${addressOf(this.campaign, "arms")}?account=${encodeURIComponent(account.id)}` },
      "Its arms",
    );
    const resources = Object.entries(account.resources).map(([resource, books]) =>
      card(
        name(resource),
        html("div", { class: "books" }, booksSummary(resource, books, standingOf(account) !== "Ended")),
      ),
    );
    return [
      this.itemHead("accounts", "Accounts", [standingBadge(account), flight(account)], controls),
      howItIsGoing(account),
      html("div", { class: "stack" }, worstFirst(account.warnings).map(warningCallout)),
      html("div", { class: "breakdowns" }, resources, resultsCard(account)),
      this.#statement.draw(),
      html(
        "div",
        { class: "pair" },
        delivery && deliveryCard(delivery, this.campaign, { control: arms, lead: deliverySentence(delivery) }),
        settingsCard(account),
      ),
      html("section", { class: "stack" }, html("h2", {}, "Changes"), this.#changes.draw()),
    ];
  }
}

function howItIsGoing(account) {
  const [standing, [worst], spend] = [
    standingOf(account),
    worstFirst(account.warnings),
    spendSentence(account.resources),
  ];
  if (standing) return verdict(worst ? toneOf(worst.code) : "", `${standing}.`, spend);
  if (worst) return verdict(toneOf(worst.code), `Needs attention: ${titleOf(worst.code).toLowerCase()}.`, spend);
  const spentOut = Object.values(account.resources).flatMap(limitsOf).find(({ remaining }) => remaining === 0);
  if (spentOut) return verdict("", `Its budget is used up${spentOut.when}.`, spend);
  return account.plays ? verdict("done", "No warnings.", spend) : verdict("", "Nothing has been played yet.");
}

function settingsCard(account) {
  const fields = [...PERIODS.map(({ field }) => field), "minimum"];
  const budgets = Object.entries(account.resources).flatMap(([resource, own]) =>
    fields
      .filter((field) => (field === "minimum" ? own[field] : own[field] !== null))
      .map((field) => [["resources", resource, field], own[field]]),
  );
  const rules = ["starts_at", "ends_at", "hours", "frequency_caps", "timezone"].map((field) => [
    [field],
    account[field],
  ]);
  return card(
    "Settings",
    facts([...budgets, ...rules].map(([path, value]) => [labelOf(path), valueText(path, value)])),
  );
}
