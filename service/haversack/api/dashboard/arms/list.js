// A campaign's stored arms, to find, pause and re-bid.

import { addressOf } from "../address.js";
import { read } from "../api.js";
import { CampaignPage } from "../campaign/page.js";
import { html } from "../dom.js";
import { amount, count, exact, plural } from "../format.js";
import { pauseButton } from "../forms/controls.js";
import { PagedList, among } from "../paging.js";
import { mayChange } from "../session.js";
import { code, listing, menu, name, note } from "../widgets.js";
import { armSubject, bidButton } from "./controls.js";
import { accountLinks, pausedBadge, targetingText } from "./parts.js";

const ROWS = 25;
// A page costs a worker time for each arm that is stored, so 100,000 of them are read twice a minute.
const REST_MS_PER_ARM = 0.3;
const COLUMNS = ["Arm", "Accounts", "Targeting", "Bid", "Plays", "Reward"];
const STATES = [
  ["", "All arms"],
  ["false", "Not paused"],
  ["true", "Paused"],
];
const ORDERS = [
  ["id", "By id"],
  ["plays", "Most plays"],
  ["reward", "Most reward"],
];

export class ArmListPage extends CampaignPage {
  #list;
  #mostSeen = 0; // arms that a query has matched, which is all that the service tells of how many it stores

  constructor(address, app) {
    super(address, app);
    const { search = "", account = "", paused, sort } = address.query;
    const choices = { search, account, paused: among(STATES, paused), sort: among(ORDERS, sort) };
    const readRow = (id, signal) =>
      read(armSubject(this, id).path, signal).catch((error) => {
        if (error.code !== "unknown_arm") throw error;
        return [];
      });
    const readRows = async (ids, signal) => (await Promise.all(ids.map((id) => readRow(id, signal)))).flat();
    this.#list = new PagedList({ path: `${this.path}/arms`, field: "arms", limit: ROWS, choices, readRows, app });
    this.feeds.push(this.#list.feed);
  }

  async read(signal) {
    await this.#list.refresh(REST_MS_PER_ARM * this.#mostSeen, signal);
    this.#mostSeen = Math.max(this.#mostSeen, this.#list.feed.value.total);
  }

  draw() {
    const list = this.#list;
    const { account, paused, sort } = list.choices;
    const table = listing("stored-arms", mayChange() ? [...COLUMNS, "Actions"] : COLUMNS, list.rows, (arm) =>
      this.#row(arm),
    );
    const widen = html(
      "button",
      { "aria-label": `Not only of ${account}`, onclick: () => list.choose({ account: "" }) },
      "Of ",
      name(account),
      " ×",
    );
    return [
      this.head("Arms"),
      html(
        "div",
        { class: "toolbar" },
        list.searchBox(),
        menu("Show", STATES, paused, (chosen) => list.choose({ paused: chosen })),
        menu("Order", ORDERS, sort, (chosen) => list.choose({ sort: chosen })),
        account !== "" && widen,
      ),
      list.draw(list.rows.length ? table : this.#nothing(), (total) => plural(total, "arm")),
    ];
  }

  #nothing() {
    const { search, account, paused } = this.#list.choices;
    const none = [
      "This campaign stores no arms: its calls bring their own. ",
      code(`PUT /${this.path}/arms`),
      " stores some.",
    ];
    return html("div", { class: "card" }, note(search || account || paused ? "No arm matches." : none));
  }

  #row(arm) {
    if (arm.isDeleted) return [name(arm.id), note("Deleted")];
    const subject = armSubject(this, arm.id);
    return [
      [html("a", { href: addressOf(this.campaign, "arms", arm.id) }, name(arm.id)), " ", pausedBadge(arm)],
      accountLinks(this.campaign, arm.accounts),
      note(targetingText(arm.targeting)),
      exact(arm.value),
      count(arm.plays),
      amount(arm.reward),
      ...(mayChange() ? [html("div", {}, pauseButton(subject, arm.paused), bidButton(subject, arm))] : []),
    ];
  }
}
