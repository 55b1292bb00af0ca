// The horizontal axis that a campaign's charts share: the clock for a flight, and rounds otherwise.

import { count, moment } from "./format.js";
import { roundScale, timeScale } from "./scales.js";

/** `cursor` is the index of the point to read out, or null for the newest. Charts change it through `moveCursor`. */
export function timeline(status, points, cursor, moveCursor) {
  const { scale, position, describe } = status.ends_at ? byTime(status, points) : byRound(points);
  const places = points.map((point) => scale.place(position(point)));
  const chosen = Math.min(cursor ?? Infinity, points.length - 1);
  return {
    points,
    places,
    ticks: scale.ticks,
    switchPlace: switchPlace(status.exploration_rounds, points, places),
    chosen,
    caption: describe(points[chosen]),
    showsCursor: cursor !== null,
    moveCursor,
  };
}

function byRound(points) {
  return {
    scale: roundScale(points.at(-1).round),
    position: (point) => point.round,
    describe: (point) => `Round ${count(point.round)}`,
  };
}

function byTime({ starts_at, ends_at }, points) {
  const start = Math.max(Date.parse(starts_at) || 0, Date.parse(points[0].time));
  const position = (point) => Math.max(start, Math.min(Date.parse(point.time), Date.parse(ends_at)));
  return {
    scale: timeScale(start, position(points.at(-1))),
    position,
    describe: (point) => moment(position(point)),
  };
}

/** Where exploration ended, or null. The history is thinned, so that may lie between two of its points. */
function switchPlace(explorationRounds, points, places) {
  const after = points.findIndex((point) => !point.exploring);
  if (after < 1) return null;
  const [from, to] = [points[after - 1].round, points[after].round];
  const share = from < to ? Math.min(Math.max((explorationRounds - from) / (to - from), 0), 1) : 1;
  return places[after - 1] + share * (places[after] - places[after - 1]);
}
