// A unit's MUAPs on the grid, and those of its likeliest duplicate at the same scale.

import { $, setText } from "./page.js";
import { BLUE, columns, field, figure, once, range, show } from "./plots.js";
import { unpack } from "./timeline.js";

const grid = (id, colour) => once(() => {
  const lines = columns("xs", "ys"), plot = figure({ x_range: range(0, 1), y_range: range(1, 0), min_border: 2 });
  plot.xaxis.visible = plot.yaxis.visible = false;
  plot.multi_line({ source: lines, xs: field("xs"), ys: field("ys"), line_color: colour });
  show(plot, $(id));
  return { plot, lines };
});
const own = grid("muap", BLUE), other = grid("twin", "#b0559a");

const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 1e-6);

function drawGrid({ plot, lines }, places, uv, peak) {
  const length = uv.length / places.length;
  plot.x_range.end = Math.max(0, ...places.map(([, column]) => column)) + 1;
  plot.y_range.setv({ start: Math.max(0, ...places.map(([row]) => row)) + 0.8, end: -0.8 });
  lines.data = {
    xs: places.map(([, column]) => Float32Array.from({ length }, (_, i) => column + 0.05 + (0.9 * i) / length)),
    ys: places.map(([row], c) => uv.subarray(c * length, (c + 1) * length).map((value) => row - (0.75 * value) / peak)),
  };
}

export function drawShapes({ muap, twin }) {
  const uv = unpack(muap.uv, Float32Array), theirs = twin ? unpack(twin.muap.uv, Float32Array) : [];
  const peak = Math.max(largest(uv), largest(theirs));
  setText($("muap-caption"), `MUAPs, up to ${largest(uv).toFixed(0)} µV${muap.guessed ? "; the layout is a guess" : ""}`);
  $("twin-view").hidden = !twin;
  drawGrid(own(), muap.places, uv, peak);
  if (!twin) return;
  setText($("twin-caption"), `Likely duplicate: unit ${twin.number} shares ${(100 * twin.share).toFixed(0)} % of the discharges (purple). M merges it.`);
  drawGrid(other(), twin.muap.places, theirs, peak);
}
