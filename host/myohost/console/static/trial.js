import { $, draw, element, say, setText } from "./page.js";
import { BLUE, columns, field, figure, once, range, show } from "./plots.js";

const raster = once(() => {
  const marks = columns("x", "top", "bottom");
  const plot = figure({ x_range: range(-1, 0), y_range: range(1, -0.5), x_axis_label: "Seconds", y_axis_label: "Motor unit" });
  plot.yaxis.ticker = new Bokeh.BasicTicker({ min_interval: 1 });
  plot.segment({ source: marks, x0: field("x"), x1: field("x"), y0: field("top"), y1: field("bottom"), line_color: BLUE });
  show(plot, $("raster"));
  return { plot, marks };
});

export function showTrial({ trial }) {
  $("trial").hidden = !trial;
  if (!trial) return;
  const { intent, names, shares, units, n_units } = trial;
  setText($("intent"), intent || "…");
  $("intent-card").classList.toggle("moving", names.some((name, i) => name !== "rest" && shares[i] >= 0.1));
  draw($("shares"), names, () => names.flatMap((name) => [element("span", {}, name), element("progress", { value: 0 })]));
  $("shares").querySelectorAll("progress").forEach((bar, i) => (bar.value = shares[i] ?? 0));
  say($("trial-note"), [trial.withheld, trial.flagged && `Failed electrodes: ${trial.flagged}.`].filter(Boolean).join(" "));
  setText($("raster-caption"), n_units ? `Discharges of ${n_units} motor units.` : "This bundle has no motor units, and decodes from amplitude.");
  const { plot, marks } = raster();
  plot.x_range.start = -trial.seconds;
  plot.y_range.start = Math.max(n_units, 1) - 0.5;
  marks.data = { x: trial.times_s, top: units.map((unit) => unit - 0.4), bottom: units.map((unit) => unit + 0.4) };
}
