import { badge, byId, show, svg } from "./dom.js";

export const PLOT_SPAN_MS = 60_000;

const MARGIN = { left: 56, top: 6, bottom: 20 };

// The least of 2, 4, 6, 8 or 10 times a power of ten that is no less than the peak.
function roundCeiling(peak) {
  const step = 2 * 10 ** Math.floor(Math.log10(peak));
  return Math.ceil(peak / step) * step;
}

// A figure that is not known leaves a gap.
function path(history, field, x, y) {
  return history.map((point, index) => {
    if (point[field] === null) return "";
    const place = `${x(point.time).toFixed(1)} ${y(point[field]).toFixed(1)}`;
    return (history[index - 1]?.[field] ?? null) === null ? `M${place}h0` : `L${place}`;
  }).join("");
}

// Each series is { field, label, tone }; the first is drawn on top.
export function showPlot(name, history, series, format) {
  const { clientWidth: width, clientHeight: height } = byId(`${name}-plot`);
  const latest = history.at(-1);
  const values = history.flatMap((point) => series.map(({ field }) => point[field]));
  const ceiling = roundCeiling(Math.max(10, ...values));
  const x = (time) => width - ((latest.time - time) / PLOT_SPAN_MS) * (width - MARGIN.left);
  const y = (value) => MARGIN.top + (1 - value / ceiling) * (height - MARGIN.top - MARGIN.bottom);

  const grid = [0, ceiling / 2, ceiling].flatMap((value) => [
    svg("line", { x1: MARGIN.left, x2: width, y1: y(value), y2: y(value) }),
    svg("text", { x: MARGIN.left - 8, y: y(value) + 4, "text-anchor": "end" }, format(value)),
  ]);
  const times = [
    svg("text", { x: MARGIN.left, y: height - 2 }, `${PLOT_SPAN_MS / 1000} s ago`),
    svg("text", { x: width, y: height - 2, "text-anchor": "end" }, "now"),
  ];
  const lines = series.map(({ field, tone }) =>
    svg("path", { class: tone, d: path(history, field, x, y) }));

  const picture = { role: "img", "aria-label": `Recent ${name.replace("-", " ")}` };
  show(`${name}-plot`, svg("svg", picture, ...grid, ...times, ...lines.reverse()));
  show(`${name}-legend`, ...series.map(({ field, label, tone }) =>
    badge(tone, `${label} ${format(latest[field])}`)));
}
