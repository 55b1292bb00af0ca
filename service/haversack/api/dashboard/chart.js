// A line chart over a campaign's timeline. All is placed in percent, so it fits any width without being drawn again.

import { html, svg } from "./dom.js";
import { amount } from "./format.js";
import { valueScale } from "./scales.js";

/** A series has `label`, `kind` (its class) and `value(point)`. It may be `filled`, and stand on a `base(point)`. */
export function chart(title, timeline, series, { namesPhases = false } = {}) {
  const { points, places, chosen } = timeline;
  const scale = valueScale(series.flatMap((one) => points.map((point) => top(one, point))));
  const height = (value) => 100 - scale.place(value);
  const readings = series.map((one) => [one, amount(one.value(points[chosen]))]);
  const dot = (one) =>
    svg("circle", { class: one.kind, cx: `${places[chosen]}%`, cy: `${height(top(one, points[chosen]))}%`, r: 3.5 });
  const plot = svg(
    "svg",
    {
      class: "plot",
      tabindex: 0,
      role: "slider",
      "aria-label": title,
      "aria-valuemax": points.length - 1,
      "aria-valuenow": chosen,
      "aria-valuetext": `${timeline.caption}: ${readings.map(([one, value]) => `${one.label} ${value}`).join(", ")}`,
      ...cursorControls(timeline),
    },
    axes(timeline.ticks, scale.ticks),
    svg(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none" },
      series.toReversed().map((one) => shapes(one, timeline, height)),
    ),
    phaseSwitch(timeline.switchPlace, namesPhases),
    timeline.showsCursor && [upright("cursor", places[chosen]), series.toReversed().map(dot)],
  );
  return html("figure", { class: "chart" }, legend(readings, timeline.caption), plot);
}

const bottom = (series, point) => series.base?.(point) ?? 0;
const top = (series, point) => bottom(series, point) + series.value(point);
const upright = (kind, place) => svg("line", { class: kind, x1: `${place}%`, x2: `${place}%`, y2: "100%" });

function legend(readings, caption) {
  const entry = ([{ kind, label }, value]) => html("span", { class: `key ${kind}` }, `${label} `, html("b", {}, value));
  return html("figcaption", {}, readings.map(entry), html("span", { class: "note" }, caption));
}

function axes(across, up) {
  return svg(
    "g",
    { class: "axes" },
    up.map(({ place, label }) => [
      svg("line", { x2: "100%", y1: `${100 - place}%`, y2: `${100 - place}%` }),
      svg("text", { x: -8, y: `${100 - place}%`, dy: "0.35em", "text-anchor": "end" }, label),
    ]),
    across.map(({ place, label }) =>
      svg("text", { x: `${place}%`, y: "100%", dy: "1.6em", "text-anchor": place > 95 ? "end" : "middle" }, label),
    ),
  );
}

function shapes(series, { points, places }, height) {
  const trace = (edge) => points.map((point, n) => `${places[n].toFixed(2)},${height(edge(series, point)).toFixed(2)}`);
  const line = trace(top);
  return svg(
    "g",
    { class: series.kind },
    series.filled && svg("polygon", { points: [...line, ...trace(bottom).reverse()].join(" ") }),
    svg("polyline", { points: line.join(" ") }),
  );
}

function phaseSwitch(place, named) {
  if (place === null) return null;
  const side = place < 50 ? { dx: 6 } : { dx: -6, "text-anchor": "end" };
  const label = svg("text", { x: `${place}%`, y: 14, ...side }, "Exploration ends");
  return svg("g", { class: "switch" }, upright("", place), named && label);
}

function cursorControls({ places, chosen, moveCursor }) {
  const last = places.length - 1;
  const follow = (event) => {
    const plot = event.currentTarget;
    const place = (100 * (event.clientX - plot.getBoundingClientRect().left)) / plot.clientWidth;
    const distances = places.map((other) => Math.abs(other - place));
    moveCursor(distances.lastIndexOf(Math.min(...distances)));
  };
  return {
    onpointerdown: follow,
    onpointermove: follow,
    onpointerleave: (event) => event.pointerType === "mouse" && moveCursor(null),
    onblur: () => moveCursor(null),
    onkeydown(event) {
      const wanted = { ArrowLeft: chosen - 1, ArrowRight: chosen + 1, Home: 0, End: last }[event.key];
      if (wanted === undefined || event.altKey || event.metaKey) return;
      event.preventDefault();
      moveCursor(Math.min(Math.max(wanted, 0), last));
    },
  };
}
