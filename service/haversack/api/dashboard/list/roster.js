// Every campaign's status, read a page at a time, and the more seldom the more campaigns there are.

import { read } from "../api.js";
import { me } from "../session.js";

// A worker answers no decision while it builds a page, so pages are far below the API's limit.
const PAGE = 100;
// On average an open tab reads at most 50 statuses a second.
const REST_MS_PER_CAMPAIGN = 20;

const rosters = new WeakMap();

/** It outlives visits to campaigns, so that coming back reads nothing again; but not a change of key. */
export function currentRoster() {
  if (!rosters.has(me)) rosters.set(me, new Roster());
  return rosters.get(me);
}

class Roster {
  /** Each is a status, or {id, unreadable: why}. */
  campaigns = [];
  readAt = null;
  isComplete = false;
  #dueAt = 0;
  #sweep = { cursor: "", found: [] }; // kept when a read fails or is called off, so that the next goes on from there

  /** `onPage` hears of each page of the first sweep, so that there is something to see at once. */
  async refresh(signal, onPage) {
    if (performance.now() < this.#dueAt) return;
    const sweep = this.#sweep;
    while (sweep.cursor !== null) {
      const page = await read(`status?${new URLSearchParams({ limit: PAGE, cursor: sweep.cursor })}`, signal);
      const broken = Object.entries(page.unreadable).map(([id, unreadable]) => ({ id, unreadable }));
      sweep.found.push(...page.campaigns, ...broken);
      sweep.cursor = page.next_cursor;
      if (!this.isComplete && sweep.cursor !== null) {
        this.#show(sweep.found);
        onPage();
      }
    }
    this.#show(sweep.found);
    this.isComplete = true;
    this.#sweep = { cursor: "", found: [] };
    this.#dueAt = performance.now() + REST_MS_PER_CAMPAIGN * this.campaigns.length;
  }

  #show(campaigns) {
    this.campaigns = campaigns;
    this.readAt = new Date();
  }
}
