// One campaign: its warnings, figures and history.

import { addressOf } from "../address.js";
import { Feed, read } from "../api.js";
import { timeline } from "../charts/axis.js";
import { chart } from "../charts/chart.js";
import { html } from "../dom.js";
import { amount, count, percent, plural } from "../format.js";
import { accountTroubles, titleOf, toneOf, warningCallout, worstFirst } from "../warnings.js";
import { callout, card, code, figures, picker } from "../widgets.js";
import { armResults, armsCard } from "./arms.js";
import { feedbackCard, gapsCard, skipsCard } from "./breakdowns.js";
import { budgetButton } from "./controls.js";
import { frontierCard } from "./frontier.js";
import { liftCard } from "./lift.js";
import { CampaignPage } from "./page.js";
import { resourceCard } from "./resource.js";
import { campaignVerdict } from "./verdict.js";

const SETTINGS_REST_MS = 10_000;
const FRONTIER_REST_MS = 30_000; // each reading solves seven linear programs

export class OverviewPage extends CampaignPage {
  #settings = new Feed();
  #frontier = new Feed();
  feeds = [this.#settings, this.#frontier];
  #history;
  #lift;
  #phase;
  #resource = null;
  #frontierRefusal = null;
  #pointers = new Map(); // by name: the point that some charts read out, or the arm that they single out

  async read(signal) {
    [this.#history, this.#lift] = await Promise.all([
      read(`${this.path}/history`, signal),
      read(`${this.path}/lift`, signal),
      this.#settings.refresh(this.path, SETTINGS_REST_MS, signal),
    ]);
  }

  async refresh(signal) {
    await super.refresh(signal);
    this.app.redraw(); // the frontier takes longer
    if (this.status.phase !== this.#phase) this.#frontier.expire();
    this.#phase = this.status.phase;
    if (this.#hasFrontier) await this.#readFrontier(signal);
  }

  /** For the parts that show one resource at a time. It is undefined if the campaign has none. */
  get resource() {
    const names = Object.keys(this.status.resources);
    return names.includes(this.#resource) ? this.#resource : names[0];
  }

  #resourcePicker(title) {
    return picker(title, Object.keys(this.status.resources), this.resource, (resource) => {
      this.#resource = resource;
      this.app.redraw();
      this.app.reread();
    });
  }

  draw() {
    const { status, resource } = this;
    const settings = this.#settings.value;
    const line = timeline(status, this.#history.points, this.#pointer("history"));
    const reward = { label: "So far", kind: "reward", value: (point) => point.reward, base: () => 0 };
    const resources = Object.entries(status.resources).map(([name, own]) => {
      const books = { ...own, minimum: settings.resources[name]?.minimum };
      const change = budgetButton(this.subject, name, settings.resources[name], status.expected_rounds !== null);
      return resourceCard(name, books, status, line, change);
    });
    const arms = armsCard(status, this.#history, resource, this.#resourcePicker("Resource of the arms' cost"), {
      cursor: this.#pointer("arms"),
      single: this.#pointer("arm"),
    });
    const own = status.warnings.filter(({ code }) => code !== "accounts_at_risk");
    const notices = [worstFirst(own).map(warningCallout), accountsAtRisk(status), !status.round && awaitingTraffic()];
    // Each part keeps its place while it is empty, so that one which appears takes no other's focus.
    return [
      this.head("Overview"),
      campaignVerdict(status, this.#lift, armResults(this.#history)),
      html("div", { class: "stack" }, notices),
      summary(status),
      html("div", { class: "stack" }, liftCard(this.#lift, settings.holdout, this.#pointer("lift"))),
      html("div", { class: "stack" }, resources),
      html(
        "div",
        { class: "pair" },
        card("Reward", chart("Reward so far", line, [reward], { namesMarks: true })),
        this.#hasFrontier && this.#frontierCard(),
      ),
      html("div", { class: "stack" }, arms),
      html("div", { class: "breakdowns" }, skipsCard(status), feedbackCard(status), gapsCard(status)),
    ];
  }

  #pointer(name) {
    const at = this.#pointers.get(name) ?? null;
    const move = (to) => {
      if (to === at) return;
      this.#pointers.set(name, to);
      this.app.redraw();
    };
    return { at, move };
  }

  get #hasFrontier() {
    return this.resource !== undefined && this.status.phase !== "finished";
  }

  async #readFrontier(signal) {
    const path = `${this.path}/frontier?${new URLSearchParams({ resource: this.resource })}`;
    try {
      await this.#frontier.refresh(path, FRONTIER_REST_MS, signal);
      this.#frontierRefusal = null;
    } catch (error) {
      if (!error.isRefusal) throw error;
      this.#frontierRefusal = error.message;
    }
  }

  #frontierCard() {
    const { resource } = this;
    const { value } = this.#frontier;
    const points = value?.resource === resource ? value.points : null;
    const { resources, accounts } = this.status;
    const refusal = this.#frontierRefusal;
    const answer = { resource, books: resources[resource], points, refusal, hasAccounts: accounts > 0 };
    return frontierCard(answer, this.#resourcePicker("Resource of the what-if"), this.#pointer("frontier"));
  }
}

/** Each kind of trouble leads to the accounts that have it. */
function accountsAtRisk(status) {
  const troubles = accountTroubles(status);
  const link = (trouble, place) => {
    const href = `${addressOf(status.id, "accounts")}?only=${trouble.code}`;
    return [place > 0 && " · ", html("a", { href }, `${titleOf(trouble.code)}: ${count(trouble.count)}`)];
  };
  const title = `${count(status.accounts_at_risk)} of ${plural(status.accounts, "account")} at risk`;
  return troubles.length > 0 && callout(toneOf(troubles[0].code), title, troubles.map(link));
}

const awaitingTraffic = () =>
  callout("news", "No rounds yet", "Send ", code("POST /decide"), " for this campaign, and the charts will fill in.");

function progress({ round, expected_rounds, ends_at, progress }) {
  if (expected_rounds === null) return ["Rounds", count(round), "with no end"];
  const hasForecast = !ends_at || (round && progress < 1);
  const of = `${count(round)} of ${ends_at ? "about " : ""}${plural(expected_rounds, "round")}`;
  return ["Progress", percent(progress), hasForecast ? of : plural(round, "round")];
}

function summary(status) {
  const { round, plays, reward } = status;
  return figures(
    [
      progress(status),
      ["Reward in all", amount(reward), plays ? `${amount(reward / plays)} per play` : null],
      ["Plays", count(plays), round ? `${amount(plays / round)} per round` : null],
      ["Pending", count(status.pending), "awaiting feedback"],
    ],
    "card summary",
  );
}
