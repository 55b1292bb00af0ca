// One stored arm: why it is or is not shown, what it has earned, and its settings.

import { Feed, read } from "../api.js";
import { CampaignPage } from "../campaign/page.js";
import { html } from "../dom.js";
import { exact } from "../format.js";
import { pauseButton } from "../forms/controls.js";
import { DELIVERY_REST_MS, deliveryCard, deliverySentence } from "../records/delivery.js";
import { card, facts, resultsCard, verdict } from "../widgets.js";
import { labelOf, valueText } from "../wording.js";
import { armSubject, bidButton } from "./controls.js";
import { accountLinks, pausedBadge, targetingText } from "./parts.js";

export class ArmPage extends CampaignPage {
  readsStatus = false;
  #delivery = new Feed();
  feeds = [this.#delivery];
  #subject;
  #arm;

  constructor(address, app) {
    super(address, app);
    this.title = address.item;
    this.#subject = armSubject(this, address.item);
  }

  async read(signal) {
    const { path } = this.#subject;
    [this.#arm] = await Promise.all([
      read(path, signal),
      this.#delivery.refresh(`${path}/delivery`, DELIVERY_REST_MS, signal),
    ]);
  }

  draw() {
    const [arm, delivery] = [this.#arm, this.#delivery.value];
    const [tone, headline] = arm.paused
      ? ["", "Paused."]
      : delivery.played
        ? ["done", "Being shown."]
        : ["caution", "Not shown lately."];
    const controls = [bidButton(this.#subject, arm), pauseButton(this.#subject, arm.paused)];
    return [
      this.itemHead("arms", "Arms", [pausedBadge(arm)], controls),
      verdict(tone, headline, !arm.paused && deliverySentence(delivery)),
      html(
        "div",
        { class: "pair" },
        deliveryCard(delivery, this.campaign),
        html("div", { class: "stack" }, resultsCard(arm), this.#settings()),
      ),
    ];
  }

  #settings() {
    const { value, accounts, group, targeting, max_consumption, features } = this.#arm;
    const fact = (path, given) => [labelOf(path), valueText(path, given)];
    const isNamed = features?.constructor === Object;
    return card(
      "Settings",
      facts([
        ["Bid", exact(value)],
        ...Object.entries(max_consumption ?? {}).map(([resource, cap]) => fact(["max_consumption", resource], cap)),
        ["Accounts", accounts.length ? accountLinks(this.campaign, accounts) : "none"],
        ["Targeting", targetingText(targeting)],
        fact(["group"], group),
        ...Object.entries(isNamed ? features : {}).map(([feature, given]) => fact(["features", feature], given)),
      ]),
    );
  }
}
