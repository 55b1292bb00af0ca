// The list of campaigns, with those that need attention first.

import { html } from "./dom.js";
import { amount, count, percent, plural, words } from "./format.js";
import { noCampaigns } from "./notices.js";
import { Roster } from "./roster.js";
import { bar, name, note, phaseBadge, severity } from "./widgets.js";

const ROWS = 50;
const COLUMNS = ["Campaign", "Phase", "Progress", "Spent", "Pace", "Reward", "Warnings"];

const needsAttention = (campaign) => Boolean(campaign.unreadable || campaign.warnings.length);
const FILTERS = {
  All: () => true,
  Warnings: needsAttention,
  Running: (campaign) => !campaign.unreadable && campaign.phase !== "finished" && !campaign.paused,
  Finished: (campaign) => campaign.phase === "finished",
};

export class ListPage {
  title = "Campaigns";
  #roster = new Roster();
  #choice = { query: "", filter: "All", first: 0 };
  #redraw;

  constructor(redraw) {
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
    const query = this.#choice.query.trim().toLowerCase();
    const found = campaigns.filter(({ id }) => id.toLowerCase().includes(query));
    const shown = found.filter(FILTERS[this.#choice.filter]).sort((a, b) => needsAttention(b) - needsAttention(a));
    const first = this.#choice.first < shown.length ? this.#choice.first : 0;
    return [
      html("div", { class: "heading" }, html("h1", {}, "Campaigns")),
      this.#toolbar(found),
      shown.length
        ? table(shown.slice(first, first + ROWS))
        : html("div", { class: "card" }, note("No campaign matches. Search for less of its id, or choose All.")),
      this.#pager(first, shown.length),
    ];
  }

  #choose(choice) {
    Object.assign(this.#choice, { first: 0 }, choice);
    this.#redraw();
  }

  #toolbar(found) {
    const search = html("input", {
      type: "search",
      placeholder: "Search by id",
      "aria-label": "Search by id",
      spellcheck: false,
      value: this.#choice.query,
      oninput: (event) => this.#choose({ query: event.target.value }),
    });
    const buttons = Object.entries(FILTERS).map(([filter, passes]) =>
      html(
        "button",
        { "aria-pressed": filter === this.#choice.filter, onclick: () => this.#choose({ filter }) },
        `${filter} `,
        html("span", { class: "note" }, count(found.filter(passes).length)),
      ),
    );
    return html("div", { class: "toolbar" }, search, html("div", { role: "group", "aria-label": "Show" }, buttons));
  }

  #pager(first, total) {
    const range = total > ROWS ? `${count(first + 1)}–${count(Math.min(first + ROWS, total))} of ` : "";
    const more = this.#roster.isComplete ? "" : " so far; reading on…";
    // A disabled button would drop the keyboard's focus on the last page.
    const step = (label, to) => {
      const possible = to >= 0 && to < total;
      const onclick = () => possible && this.#choose({ first: to });
      return html("button", { "aria-disabled": !possible, onclick }, label);
    };
    return html(
      "nav",
      { class: "pager", "aria-label": "Pages" },
      html("span", { class: "note", role: "status" }, range + plural(total, "campaign") + more),
      total > ROWS && [step("Previous", first - ROWS), step("Next", first + ROWS)],
    );
  }
}

function table(campaigns) {
  const heads = COLUMNS.map((column) => html("th", { scope: "col", class: column.toLowerCase() }, column));
  return html(
    "table",
    { class: "card campaigns" },
    html("thead", {}, html("tr", {}, heads)),
    html("tbody", {}, campaigns.map(row)),
  );
}

function row(campaign) {
  const head = html("th", { scope: "row" }, html("a", { href: `#/${campaign.id}` }, campaign.id));
  if (campaign.unreadable) {
    const why = [html("span", { class: "badge danger" }, "Unreadable"), " ", campaign.unreadable];
    return html("tr", {}, head, html("td", { class: "warnings", colspan: COLUMNS.length - 1 }, why));
  }
  const [resourceName, resource] = tightest(campaign.resources);
  const budget = html("span", { class: "note" }, `of ${amount(resource.budget)} `, name(resourceName));
  const cells = {
    Phase: phaseBadge(campaign),
    Progress: html("div", {}, bar({ done: campaign.progress }), percent(campaign.progress)),
    Spent: [`${amount(resource.spent)} `, budget],
    Pace: percent(resource.pace),
    Reward: amount(campaign.reward),
    Warnings: campaign.warnings.map((warning) =>
      html("span", { class: `badge ${severity(warning)}`, title: warning.message }, words(warning.code)),
    ),
  };
  const cell = ([column, content]) => html("td", { class: column.toLowerCase(), "data-column": column }, content);
  return html("tr", {}, head, Object.entries(cells).map(cell));
}

/** The resource with the largest share of its budget spent, which is the one that sets the pace. */
function tightest(resources) {
  const share = ([, { spent, budget }]) => spent / budget || 0;
  return Object.entries(resources).reduce((most, next) => (share(next) > share(most) ? next : most));
}
