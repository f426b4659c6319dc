import { $, act, drawVerdict, setText } from "./page.js";
import { BLUE, ORANGE, columns, field, figure, once, range, show } from "./plots.js";

const MAP_EVERY_MS = 200;
const SCALES_UV = [25, 50, 100, 250, 500, 1000, 2500, 5000, 10000];
const SHADES = ["#eef4fa", "#d3e4f3", "#b0d2e9", "#84bcdc", "#559fcd", "#3080bd", "#1360a7", "#08417f"];

let channel = 0, mapDueMs = 0, scale = 2;
export const chosenChannel = () => channel;

const map = once(() => {
  const cells = columns("x", "y", "uv"), names = columns("x", "y", "name", "ink");
  const bad = columns("x", "y"), chosen = columns("x", "y");
  const plot = figure({ x_range: range(0, 1), y_range: range(1, 0), outline_line_color: null });
  plot.xaxis.visible = plot.yaxis.visible = false;
  const shades = new Bokeh.LogColorMapper({ palette: SHADES, low: 3, high: 500 });
  const at = { x: field("x"), y: field("y") }, cell = { ...at, width: 0.92, height: 0.92 };
  plot.rect({ ...cell, source: cells, line_color: null, fill_color: { field: "uv", transform: shades } });
  plot.rect({ ...cell, source: bad, line_color: null, fill_color: ORANGE });
  plot.rect({ ...cell, source: chosen, line_color: "#22272e", line_width: 2, fill_color: null });
  plot.text({
    ...at, source: names, text: field("name"), text_color: field("ink"),
    text_align: "center", text_baseline: "middle", text_font_size: "11px",
  });
  const ticker = new Bokeh.FixedTicker({ ticks: [5, 20, 100, 400] });
  const formatter = new Bokeh.BasicTickFormatter();
  plot.add_layout(new Bokeh.ColorBar({ color_mapper: shades, ticker, formatter, width: 10 }), "right");
  plot.on_event("tap", ({ x, y }) => {
    const tapped = cells.data.x.findIndex((column, c) => column === Math.round(x) && cells.data.y[c] === Math.round(y));
    if (tapped >= 0) [channel, mapDueMs] = [tapped, 0];
  });
  show(plot, $("map"));
  return { plot, cells, names, bad, chosen };
});

const traces = once(() => {
  const lines = columns("xs", "ys", "colour");
  const plot = figure({ x_range: range(-1, 0), y_range: range(7.6, -0.6), x_axis_label: "Seconds", y_axis_label: "Channel" });
  plot.yaxis.ticker = new Bokeh.BasicTicker({ min_interval: 1, desired_num_ticks: 9 });
  plot.multi_line({ source: lines, xs: field("xs"), ys: field("ys"), line_color: field("colour"), line_join: "bevel" });
  show(plot, $("traces"));
  return { plot, lines };
});

function drawMap({ rows, columns: x, uv, bad: failed, traces: shown }) {
  const { plot, cells, names, bad, chosen } = map();
  const named = uv.length <= 128 ? [...uv.keys()] : failed;
  const places = (channels) => ({ x: channels.map((c) => x[c]), y: channels.map((c) => rows[c]) });
  plot.x_range.setv({ start: -0.6, end: Math.max(...x) + 0.6 });
  plot.y_range.setv({ start: Math.max(...rows) + 0.6, end: -0.6 });
  cells.data = { x, y: rows, uv: uv.map((level) => Math.max(level, 0.1)) };
  names.data = {
    ...places(named), name: named.map(String),
    ink: named.map((c) => (uv[c] > 70 || failed.includes(c) ? "#fff" : "#22272e")),
  };
  bad.data = places(failed);
  chosen.data = places(shown.uv.map((_, i) => shown.first + i));
}

function drawTraces({ first, seconds, uv }, failed) {
  const { plot, lines } = traces();
  const peaks = uv.map((trace) => Math.max(...trace.map(Math.abs))).sort((a, b) => a - b);
  const usual = peaks[peaks.length >> 1];
  if (usual > 0.8 * SCALES_UV[scale] && scale < SCALES_UV.length - 1) scale += 1;
  else if (usual < 0.04 * SCALES_UV[scale] && scale > 0) scale -= 1;
  setText($("trace-caption"), `20 to 500 Hz, with ${SCALES_UV[scale]} µV between traces.`);
  const times = Float32Array.from(uv[0], (_, i) => (i / uv[0].length - 1) * seconds);
  plot.x_range.start = -seconds;
  plot.y_range.setv({ start: first + 7.6, end: first - 0.6 });
  lines.data = {
    xs: uv.map(() => times),
    ys: uv.map((trace, i) => Float32Array.from(trace, (value) => first + i - value / SCALES_UV[scale])),
    colour: uv.map((_, i) => (failed.includes(first + i) ? ORANGE : BLUE)),
  };
}

function verdict({ findings, bad, uv }) {
  if (findings === null) return { tone: "", headline: "Listening to the electrodes", reasons: [] };
  if (!findings.length) return { tone: "good", headline: `All ${uv.length} electrodes are good`, reasons: [] };
  const few = bad.length > 0 && bad.length <= uv.length / 10;
  const headline = bad.length ? `${bad.length} of ${uv.length} electrodes ${bad.length > 1 ? "are" : "is"} bad` : "The signal hums";
  const reasons = findings.map(([where, cause, remedy]) => `${where}: ${cause.toLowerCase()}. ${remedy}`);
  return { tone: "bad", headline: headline + (few ? "; training can do without" : ""), reasons };
}

export function showElectrodes({ electrodes, settings, amplifier }) {
  $("source-form").hidden = settings.demo;
  $("release").disabled = !amplifier.wanted;
  $("source").defaultValue = settings.source;
  $("grid").defaultValue = electrodes?.grid ?? settings.grid;
  $("electrode-view").hidden = !electrodes;
  if (!electrodes) return;
  drawVerdict($("findings"), verdict(electrodes));
  drawTraces(electrodes.traces, electrodes.bad);
  if (performance.now() >= mapDueMs) {
    mapDueMs = performance.now() + MAP_EVERY_MS;
    drawMap(electrodes);
  }
}

$("source-form").onsubmit = () => (act("connect", { source: $("source").value }), false);
$("grid-form").onsubmit = () => (act("set_grid", { grid: $("grid").value }), false);
$("release").onclick = () => act("release");
