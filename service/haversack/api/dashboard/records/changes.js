// Who changed what, newest first.

import { addressOf } from "../address.js";
import { html } from "../dom.js";
import { dated } from "../format.js";
import { PagedList } from "../paging.js";
import { listing, name, note } from "../widgets.js";
import { labelOf, valueText } from "../wording.js";

const REST_MS = 10_000;
const LINES_SHOWN = 12;
const ACTIONS = {
  create: "Created",
  delete: "Deleted",
  credit: "Gave a credit",
  refund: "Refunded",
  forget: "Dropped what was learnt",
  restart_lift: "Started the comparison afresh",
};

export class ChangeList {
  #list;

  /** With an `account`, only its changes. */
  constructor({ path, campaign, app }, limit, account) {
    Object.assign(this, { campaign, account });
    this.#list = new PagedList({ path: `${path}/changes`, field: "changes", limit, fixed: { account }, app });
    this.feed = this.#list.feed;
  }

  refresh(signal) {
    return this.#list.refresh(REST_MS, signal);
  }

  draw() {
    const { rows } = this.#list;
    const columns = ["When", "Who", !this.account && "Of", "What"].filter(Boolean);
    const row = (change) => {
      const who = change.key === null ? note("No key") : name(change.key);
      return [dated(change.time), who, !this.account && this.#subject(change), lines(change)].filter(Boolean);
    };
    const nothing = html("div", { class: "card" }, note("No change has been recorded."));
    return this.#list.draw(rows.length ? listing("changes", columns, rows, row) : nothing);
  }

  #subject({ account, arm }) {
    if (arm === null && account === null) return "The campaign";
    const [kind, place, id] = arm === null ? ["Account ", "accounts", account] : ["Arm ", "arms", arm];
    return [kind, html("a", { href: addressOf(this.campaign, place, id) }, name(id))];
  }
}

function lines({ action, before, after }) {
  const line = ([path, old, value]) => {
    if (action === "change" && path[0] === "paused") return html("p", {}, html("b", {}, value ? "Paused" : "Resumed"));
    const from = action === "change" && ["from ", name(valueText(path, old)), " to "];
    return html(
      "p",
      {},
      name(labelOf(path)),
      ": ",
      from,
      html("b", {}, name(valueText(path, value ?? (from ? null : old)))),
    );
  };
  const all = leaves(before, after, []);
  const more = all.length > LINES_SHOWN && note(`and ${all.length - LINES_SHOWN} more`);
  return [ACTIONS[action] && html("p", {}, html("b", {}, ACTIONS[action])), all.slice(0, LINES_SHOWN).map(line), more];
}

/** Each value that differs, as [path, before, after]. */
function leaves(before, after, path) {
  const [old, now] = [before, after].map((side) => new Map(isObject(side) ? Object.entries(side) : []));
  if (!isObject(before) && !isObject(after)) return [[path, before, after]];
  return [...new Set([...now.keys(), ...old.keys()])].flatMap((key) =>
    leaves(old.get(key), now.get(key), [...path, key]),
  );
}

const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
