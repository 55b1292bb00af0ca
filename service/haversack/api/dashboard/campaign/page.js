// What the pages of one campaign share: its status, its heading and its tabs.
// Each adds `read(signal)` and `draw()`, and lists in `feeds` what must be read again after a change.

import { addressOf } from "../address.js";
import { campaignPath, read, statusPath } from "../api.js";
import { html } from "../dom.js";
import { count, flight } from "../format.js";
import { pauseButton } from "../forms/controls.js";
import { me, seesOnlyAccounts } from "../session.js";
import { name, phaseBadge } from "../widgets.js";

const TABS = ["Overview", "Accounts", "Arms", "Statement", "Changes"];

export class CampaignPage {
  readAt = null;
  status = null;
  readsStatus = !seesOnlyAccounts();
  feeds = [];

  /** `app` has `redraw()`, and `reread()`, which calls off any reading and refreshes at once. */
  constructor({ campaign }, app) {
    this.title = this.campaign = campaign;
    this.path = campaignPath(campaign);
    this.app = app;
  }

  async refresh(signal) {
    if (this.readsStatus) this.status = await read(statusPath(this.campaign), signal);
    await this.read(signal);
    this.readAt = new Date();
  }

  afterChange = () => {
    for (const feed of this.feeds) feed.expire();
    this.app.reread();
  };

  get subject() {
    return { kind: "campaign", id: this.campaign, path: this.path, onDone: this.afterChange };
  }

  head(current) {
    const { status } = this;
    if (!status) return this.#ownAccountsHead();
    const total = html("span", { class: "note" }, ` ${count(status.accounts)}`);
    const address = (label) => addressOf(this.campaign, ...(label === "Overview" ? [] : [label.toLowerCase()]));
    const tabs = TABS.map((label) => tab(address(label), label === current, label, label === "Accounts" && total));
    const top = heading(this.campaign, [phaseBadge(status), flight(status)], pauseButton(this.subject, status.paused));
    return frame(["#/", "All campaigns"], top, html("nav", { class: "tabs", "aria-label": "Campaign" }, tabs));
  }

  /** For the page of an account or an arm. `place` and `label` are those of its list. */
  itemHead(place, label, remarks, controls) {
    return frame(
      [addressOf(this.campaign, place), `${label} in ${this.campaign}`],
      heading(this.title, remarks, controls),
    );
  }

  #ownAccountsHead() {
    const tabs = me.account_campaigns.map((id) => tab(addressOf(id, "accounts"), id === this.campaign, id));
    return frame(null, heading("Your accounts", []), html("nav", { class: "tabs", "aria-label": "Campaigns" }, tabs));
  }
}

const tab = (href, isCurrent, ...label) => html("a", { href, "aria-current": isCurrent ? "page" : null }, label);

const frame = (back, ...content) =>
  html("div", { class: "head" }, back && html("a", { class: "back", href: back[0] }, `← ${back[1]}`), content);

function heading(title, [badge, remark], controls) {
  const about = html("div", { class: "about" }, badge, remark && html("span", { class: "note" }, remark));
  return html(
    "div",
    { class: "heading" },
    html("h1", {}, name(title)),
    about,
    html("div", { class: "controls" }, controls),
  );
}
