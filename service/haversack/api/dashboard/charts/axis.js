// Horizontal axes. Charts on the same one share its cursor, and so are read out at the same point.

import { count, instant, moment } from "../format.js";
import { roundScale, timeScale } from "./scales.js";

const SECONDS_MATTER_MS = 2 * 3_600_000;

/**
 * `cursor` has `at`, the index of the point to read out or null, and `move(index)`. Without one, the point at `rest`
 * is read out. `marks` are upright lines, each with a `position`, a `kind` (its class) and perhaps a `label`.
 */
export function axis(points, { scale, position, describe }, cursor, { marks = [], rest = points.length - 1 } = {}) {
  const chosen = Math.min(cursor.at ?? rest, points.length - 1);
  return {
    points,
    places: points.map((point) => scale.place(position(point))),
    ticks: scale.ticks,
    marks: marks.map((mark) => ({ ...mark, place: Math.min(Math.max(scale.place(mark.position), 0), 100) })),
    chosen,
    caption: describe(points[chosen]),
    showsCursor: cursor.at !== null,
    moveCursor: cursor.move,
  };
}

/** A campaign's history: over rounds if they are what ends it, and otherwise over time. */
export function timeline(status, points, cursor) {
  const measure = status.horizon && !status.ends_at ? byRound(points) : byTime(points, status);
  return axis(points, measure, cursor, { marks: explorationEnd(status.exploration_rounds, points, measure.position) });
}

export function byRound(points, position = (point) => point.round) {
  return {
    scale: roundScale(position(points.at(-1))),
    position,
    describe: (point) => `Round ${count(position(point))}`,
  };
}

export function byTime(points, { starts_at, ends_at } = {}) {
  const start = Math.max(Date.parse(starts_at) || 0, Date.parse(points[0].time));
  const position = (point) => Math.max(start, Math.min(Date.parse(point.time), Date.parse(ends_at) || Infinity));
  const end = position(points.at(-1));
  const format = end - start < SECONDS_MATTER_MS ? instant : moment;
  return { scale: timeScale(start, end), position, describe: (point) => format(position(point)) };
}

/** The history is thinned, so the end may lie between two of its points. */
function explorationEnd(explorationRounds, points, position) {
  const after = points.findIndex((point) => !point.exploring);
  if (after < 1) return [];
  const [from, to] = [points[after - 1], points[after]];
  const share = Math.min(Math.max((explorationRounds - from.round) / (to.round - from.round || 1), 0), 1);
  return [{ position: position(from) + share * (position(to) - position(from)), label: "First trials end" }];
}
