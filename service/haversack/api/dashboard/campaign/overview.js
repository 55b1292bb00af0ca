// One campaign: its warnings, figures and history.

import { Feed, read } from "../api.js";
import { timeline } from "../charts/axis.js";
import { chart } from "../charts/chart.js";
import { html } from "../dom.js";
import { amount, capital, count, percent, plural, words } from "../format.js";
import { callout, card, code, figures, severity } from "../widgets.js";
import { armsCard } from "./arms.js";
import { feedbackCard, gapsCard, skipsCard } from "./breakdowns.js";
import { budgetButton } from "./controls.js";
import { frontierCard } from "./frontier.js";
import { liftCard } from "./lift.js";
import { CampaignPage } from "./page.js";
import { resourceCard } from "./resource.js";

const SETTINGS_REST_MS = 10_000;
const FRONTIER_REST_MS = 30_000; // each reading solves seven linear programs
const ACCOUNTS_NAMED = 3;

export class OverviewPage extends CampaignPage {
  #settings = new Feed();
  #frontier = new Feed();
  feeds = [this.accounts, this.#settings, this.#frontier];
  #history;
  #lift;
  #frontierRefusal = null;
  #pointers = new Map(); // by name: the point that some charts read out, or the arm that they single out

  async refresh(signal) {
    const status = await this.readStatus(signal);
    [this.#history, this.#lift] = await Promise.all([
      read(`${this.path}/history`, signal),
      read(`${this.path}/lift`, signal),
      this.#settings.refresh(this.path, SETTINGS_REST_MS, signal),
    ]);
    if (status.phase !== this.status?.phase) this.#frontier.expire();
    this.show(status);
    this.app.redraw(); // the rest takes longer
    if (status.accounts) await this.readAccounts(status, { sort: "risk", limit: ACCOUNTS_NAMED }, signal);
    if (this.#hasFrontier) await this.#readFrontier(signal);
  }

  draw() {
    const { status, resource } = this;
    const settings = this.#settings.value;
    const line = timeline(status, this.#history.points, this.#pointer("history"));
    const reward = { label: "So far", kind: "reward", value: (point) => point.reward, base: () => 0 };
    const resources = Object.entries(status.resources).map(([name, own]) => {
      const books = { ...own, minimum: settings.resources[name]?.minimum };
      const change = budgetButton(this.payer, name, books, status.expected_rounds !== null);
      return resourceCard(name, books, status, line, change);
    });
    const arms = armsCard(status, this.#history, resource, this.resourcePicker("Resource of the arms' cost"), {
      cursor: this.#pointer("arms"),
      single: this.#pointer("arm"),
    });
    const own = status.warnings.filter(({ code }) => code !== "accounts_at_risk"); // those are named instead
    const notices = [own.map(warningCallout), this.#accountsAtRisk(), !status.round && awaitingTraffic()];
    // Each part keeps its place while it is empty, so that one which appears takes no other's focus.
    return [
      this.head("Overview"),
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
    return frontierCard(answer, this.resourcePicker("Resource of the what-if"), this.#pointer("frontier"));
  }

  #accountsAtRisk() {
    const troubled = this.accounts.value?.accounts.filter(({ warnings }) => warnings.length) ?? [];
    if (!troubled.length || !this.status.accounts) return null;
    const named = troubled.map(({ id, warnings }) => `${id} (${words(warnings[0].code).toLowerCase()})`);
    const more = this.status.accounts_at_risk - ACCOUNTS_NAMED;
    const text = named.slice(0, ACCOUNTS_NAMED).join(", ") + (more > 0 ? ` and ${count(more)} more. ` : ". ");
    return callout("caution", "Accounts at risk", text, html("a", { href: `#/${this.title}/accounts` }, "See them"));
  }
}

/** A message that opens with a short clause has that as its headline. */
function warningCallout(warning) {
  const opening = warning.message.match(/^([\w ]{1,40}): (.+)/s);
  if (!opening) return callout(severity(warning), words(warning.code), warning.message);
  // The detail of `running_out` opens with a resource's name, whose case is the user's.
  const detail = warning.code === "running_out" ? opening[2] : capital(opening[2]);
  return callout(severity(warning), opening[1], detail);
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
      ["Reward", amount(reward), plays ? `${amount(reward / plays)} per play` : null],
      ["Plays", count(plays), round ? `${amount(plays / round)} per round` : null],
      ["Pending", count(status.pending), "awaiting feedback"],
    ],
    "card summary",
  );
}
