// One campaign: its warnings, figures and history.

import { read } from "./api.js";
import { armsCard, featuresCard, feedbackCard, skipsCard } from "./breakdowns.js";
import { chart } from "./chart.js";
import { html } from "./dom.js";
import { amount, capital, count, moment, percent, plural, words } from "./format.js";
import { resourceCard } from "./resource.js";
import { timeline } from "./timeline.js";
import { card, code, figures, note, phaseBadge, severity } from "./widgets.js";

export class CampaignPage {
  readAt = null;
  #status;
  #history;
  #cursor = null; // the point of the history that all charts read out; null for the newest
  #redraw;

  constructor(id, redraw) {
    this.title = id;
    this.#redraw = redraw;
  }

  async refresh(signal) {
    const id = encodeURIComponent(this.title);
    const status = await read(`status?campaign=${id}`, signal);
    this.#history = await read(`campaigns/${id}/history`, signal);
    this.#status = status;
    this.readAt = new Date();
  }

  draw() {
    const status = this.#status;
    const line = timeline(status, this.#history.points, this.#cursor, (cursor) => this.#point(cursor));
    const reward = { label: "So far", kind: "reward", value: (point) => point.reward, filled: true };
    return [
      html("a", { class: "back", href: "#/" }, "← All campaigns"),
      html("div", { class: "heading" }, html("h1", {}, status.id), phaseBadge(status), note(schedule(status))),
      html("div", { class: "stack" }, status.warnings.map(callout), !status.round && awaitingTraffic()),
      summary(status),
      html(
        "div",
        { class: "overview" },
        card("Reward", chart("Reward so far", line, [reward], { namesPhases: true })),
        armsCard(status, this.#history.plays_by_arm),
      ),
      html("div", { class: "stack" }, Object.keys(status.resources).map((name) => resourceCard(name, status, line))),
      html("div", { class: "breakdowns" }, skipsCard(status), feedbackCard(status), featuresCard(status)),
    ];
  }

  #point(cursor) {
    if (cursor === this.#cursor) return;
    this.#cursor = cursor;
    this.#redraw();
  }
}

function schedule({ starts_at, ends_at }) {
  const times = [starts_at && `from ${moment(new Date(starts_at))}`, ends_at && `until ${moment(new Date(ends_at))}`];
  return times.filter(Boolean).join(" ");
}

function callout(warning) {
  const [, headline, detail] = warning.message.match(/^(.+?): (.+)/s) ?? [null, words(warning.code), warning.message];
  const text = html("p", {}, html("strong", {}, headline), capital(detail));
  return html("div", { class: `callout ${severity(warning)}` }, text);
}

function awaitingTraffic() {
  const advice = ["Send ", code("POST /decide"), " for this campaign, and the charts will fill in."];
  return html("div", { class: "callout" }, html("p", {}, html("strong", {}, "No rounds yet"), advice));
}

function rounds({ round, expected_rounds, ends_at, progress }) {
  if (ends_at && (!round || progress === 1)) return plural(round, "round"); // no forecast yet, or none needed
  return `${count(round)} of ${ends_at ? "about " : ""}${plural(expected_rounds, "round")}`;
}

function summary(status) {
  const { round, plays, reward } = status;
  return figures(
    [
      ["Progress", percent(status.progress), rounds(status)],
      ["Reward", amount(reward), plays ? `${amount(reward / plays)} per play` : null],
      ["Plays", count(plays), round ? `${amount(plays / round)} per round` : null],
      ["Pending", count(status.pending), "awaiting feedback"],
    ],
    "card summary",
  );
}
