// A line chart. All is placed in percent, so it fits any width without being drawn again.

import { html, svg } from "../dom.js";
import { amount } from "../format.js";
import { valueScale } from "./scales.js";

/**
 * A series has `label`, `kind` (its class) and `value(point)`, which is null at a gap. With `base(point)` it is filled
 * down to that. It may have its own `reading(point)`, be `unplotted`, or be drawn as bars of `barWidth` percent.
 * A `heading` stands in for the legend. What lies beyond a given `scale` is cut off.
 */
export function chart(title, axis, series, { scale, heading, namesMarks = false } = {}) {
  const { points, places, chosen } = axis;
  const plotted = series.filter((one) => !one.unplotted).reverse();
  const vertical = scale ?? valueScale(plotted.flatMap((one) => points.map(one.value)));
  const height = (value) => 100 - vertical.place(value);
  const readings = series.map((one) => [one, one.reading?.(points[chosen]) ?? amount(one.value(points[chosen]))]);
  const dot = ({ kind, value }) => {
    const y = height(value(points[chosen]) ?? NaN);
    return y >= 0 && y <= 100 && svg("circle", { class: kind, cx: `${places[chosen]}%`, cy: `${y}%`, r: 3.5 });
  };
  const plot = svg(
    "svg",
    {
      class: "plot",
      tabindex: 0,
      role: "slider",
      "aria-label": title,
      "aria-valuemax": points.length - 1,
      "aria-valuenow": chosen,
      "aria-valuetext": `${axis.caption}: ${readings.map(([one, value]) => `${one.label} ${value}`).join(", ")}`,
      ...cursorControls(axis),
    },
    axes(axis.ticks, vertical.ticks),
    svg(
      "svg",
      { class: scale ? "cut" : null, viewBox: "0 0 100 100", preserveAspectRatio: "none" },
      plotted.map((one) => (one.barWidth ? bars : shapes)(one, axis, height)),
    ),
    svg(
      "g",
      {},
      axis.marks.map((one) => mark(one, namesMarks)),
    ),
    axis.showsCursor && [upright("cursor", places[chosen]), plotted.map(dot)],
  );
  const caption = heading ? html("figcaption", {}, html("h3", {}, heading)) : legend(readings, axis.caption);
  return html("figure", { class: "chart" }, caption, plot);
}

const upright = (kind, place) => svg("line", { class: kind, x1: `${place}%`, x2: `${place}%`, y2: "100%" });

function legend(readings, caption) {
  const entry = ([{ kind = "plain", label }, value]) =>
    html("span", { class: `key ${kind}` }, `${label} `, html("b", {}, value));
  return html("figcaption", {}, readings.map(entry), html("span", { class: "note" }, caption));
}

function axes(across, up) {
  return svg(
    "g",
    { class: "axes" },
    up.map(({ place, label }) => [
      svg("line", { class: label === "0" ? "zero" : null, x2: "100%", y1: `${100 - place}%`, y2: `${100 - place}%` }),
      svg("text", { x: -8, y: `${100 - place}%`, dy: "0.35em", "text-anchor": "end" }, label),
    ]),
    across.map(({ place, label }) =>
      svg("text", { x: `${place}%`, y: "100%", dy: "1.6em", "text-anchor": place > 95 ? "end" : "middle" }, label),
    ),
  );
}

function bars({ kind, value, barWidth }, { points, places }, height) {
  const bar = (point, n) => {
    const [top, zero] = [height(value(point)), height(0)];
    return svg("rect", {
      x: places[n] - barWidth / 2,
      width: barWidth,
      y: Math.min(top, zero),
      height: Math.abs(top - zero),
    });
  };
  return svg("g", { class: kind }, points.map(bar));
}

function shapes({ kind, value, base }, { points, places }, height) {
  // A chart's only point holds for all of its width.
  const spots = points.length > 1 ? points.map((point, n) => [point, places[n]]) : [0, 100].map((x) => [points[0], x]);
  const runs = [[]];
  for (const spot of spots) {
    if (value(spot[0]) === null) runs.push([]);
    else runs.at(-1).push(spot);
  }
  const trace = (run, edge) => run.map(([point, place]) => `${place.toFixed(2)},${height(edge(point)).toFixed(2)}`);
  const shape = (run) => [
    base && svg("polygon", { points: [...trace(run, value), ...trace(run, base).reverse()].join(" ") }),
    svg("polyline", { points: trace(run.length > 1 ? run : [...run, ...run], value).join(" ") }),
  ];
  return svg("g", { class: kind }, runs.filter((run) => run.length).map(shape));
}

function mark({ place, kind = "", label }, named) {
  const side = place < 50 ? { dx: 6 } : { dx: -6, "text-anchor": "end" };
  const text = named && label && svg("text", { x: `${place}%`, y: 14, ...side }, label);
  return svg("g", { class: `mark ${kind}` }, upright("", place), text);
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
