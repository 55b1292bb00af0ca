// The list of campaigns, the worst first.

import { addressOf, keepInAddress } from "../address.js";
import { html } from "../dom.js";
import { amount, count, pace, percent, plural } from "../format.js";
import { limitsOf, tightestFirst } from "../limits.js";
import { noCampaigns } from "../notices.js";
import { accountTroubles, rankOf, titleOf, toneOf, warningBadge, worstFirst } from "../warnings.js";
import { bar, listing, menu, name, note, pager, phaseBadge, searchBox } from "../widgets.js";
import { currentRoster } from "./roster.js";

const ROWS = 50;
const COLUMNS = ["Campaign", "State", "Progress", "Spent", "Pace", "Reward", "Warnings"];

const codesOf = (campaign) => (campaign.unreadable ? [] : campaign.warnings.map(({ code }) => code));
const isLive = (campaign) => !campaign.unreadable && campaign.phase !== "finished";
const STATES = [
  ["", "All campaigns", () => true],
  ["running", "Running", (campaign) => isLive(campaign) && !campaign.paused],
  ["paused", "Paused", (campaign) => isLive(campaign) && campaign.paused],
  ["finished", "Finished", (campaign) => campaign.phase === "finished"],
  ["warning", "With a warning", (campaign) => campaign.unreadable || campaign.warnings.length],
];

/** Trouble in its accounts counts as a little less than the same trouble of its own. */
function rank(campaign) {
  if (campaign.unreadable) return -1;
  const ofAccounts = accountTroubles(campaign).map(({ code }) => rankOf(code) + 0.5);
  return Math.min(Number.MAX_VALUE, ...codesOf(campaign).map(rankOf), ...ofAccounts);
}

export class ListPage {
  title = "Campaigns";
  #roster = currentRoster();
  #choices;
  #first = 0;
  #redraw;

  constructor({ query: { search = "", only = "" } }, { redraw }) {
    this.#choices = { search, only };
    this.#redraw = redraw;
  }

  get readAt() {
    return this.#roster.readAt;
  }

  refresh(signal) {
    return this.#roster.refresh(signal, this.#redraw);
  }

  draw() {
    const { campaigns, isComplete } = this.#roster;
    if (isComplete && !campaigns.length) return noCampaigns();
    const { search, only } = this.#choices;
    const found = campaigns.filter(({ id }) => id.toLowerCase().includes(search.trim().toLowerCase()));
    const filters = this.#filters();
    const shown = found.filter(filters.find(([value]) => value === only)[2]).sort((a, b) => rank(a) - rank(b));
    const first = this.#first < shown.length ? this.#first : 0;
    const options = filters.map(([value, label, passes]) => [
      value,
      `${label} (${count(found.filter(passes).length)})`,
    ]);
    return [
      html("div", { class: "heading" }, html("h1", {}, "Campaigns")),
      html(
        "div",
        { class: "toolbar" },
        searchBox(search, (text) => this.#choose({ search: text })),
        menu("Show", options, only, (value) => this.#choose({ only: value })),
      ),
      shown.length
        ? listing("campaigns", COLUMNS, shown.slice(first, first + ROWS), row)
        : html("div", { class: "card" }, note("No campaign matches.")),
      this.#pager(first, shown.length),
    ];
  }

  /** The states, and each kind of warning that some campaign has or that is chosen. */
  #filters() {
    const codes = new Set([...this.#roster.campaigns.flatMap(codesOf), this.#choices.only]);
    const kinds = [...codes]
      .filter((code) => !STATES.some(([value]) => value === code))
      .sort((a, b) => rankOf(a) - rankOf(b));
    return [...STATES, ...kinds.map((code) => [code, titleOf(code), (campaign) => codesOf(campaign).includes(code)])];
  }

  #choose(change) {
    keepInAddress(Object.assign(this.#choices, change));
    this.#turn(0);
  }

  #turn(first) {
    this.#first = first;
    this.#redraw();
  }

  #pager(first, total) {
    const turn = (to) => to >= 0 && to < total && (() => this.#turn(to));
    return pager({
      first,
      shown: Math.min(ROWS, total - first),
      whole: plural(total, "campaign") + (this.#roster.isComplete ? "" : " so far; reading on…"),
      previous: turn(first - ROWS),
      next: turn(first + ROWS),
    });
  }
}

function row(campaign) {
  const { id, progress, unreadable } = campaign;
  const link = html("a", { href: addressOf(id) }, id);
  if (unreadable) return [link, [html("span", { class: "badge danger" }, "Unreadable"), " ", unreadable]];
  const [[resource, books] = []] = tightestFirst(campaign.resources);
  const badge = (warning) => (warning.code === "accounts_at_risk" ? accountsBadge(campaign) : warningBadge(warning));
  return [
    link,
    phaseBadge(campaign),
    progress === null ? note("No end") : html("div", {}, bar({ done: progress }), percent(progress)),
    books ? spend(resource, limitsOf(books)[0]) : amount(null),
    pace(books?.pace),
    amount(campaign.reward),
    worstFirst(campaign.warnings).map(badge),
  ];
}

function accountsBadge(campaign) {
  const tone = toneOf(accountTroubles(campaign)[0].code);
  const label = `${plural(campaign.accounts_at_risk, "account")} at risk`;
  return html("a", { class: `badge ${tone}`, href: `${addressOf(campaign.id, "accounts")}?only=at_risk` }, label);
}

function spend(resource, { spent, budget, when }) {
  const of = budget === null ? "" : `of ${amount(budget)} `;
  return [`${amount(spent)} `, html("span", { class: "note" }, of, name(resource), when)];
}
