// The discharge rate above the pulse train. Only what a pixel can show is handed to the plots.

import { $ } from "./page.js";
import { BLUE, GREY, ORANGE, columns, field, figure, range, show } from "./plots.js";

const LEFT = 52, RIGHT = 10, TOP = 6, BOTTOM = 42; // the plots' margins, in pixels
const PAUSE_S = 0.25, SHORTEST_S = 0.1, DOT = 4;
const GREEN = "#009e73", PURPLE = "#b0559a", TINTS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7"];

export function unpack(text, Kind) {
  const binary = atob(text), bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return new Kind(bytes.buffer);
}

function firstFrom(sorted, value) {
  let low = 0, high = sorted.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

const quantile = (values, share) => Float32Array.from(values).sort()[Math.floor(share * (values.length - 1))] ?? 0;

export class Timeline {
  /** `onBox` gets the peaks and the discharges within a dragged box, while `boxing` is on. */
  constructor(signal, onBox) {
    this.signal = signal;
    this.span = [signal.start, signal.stop];
    this.targets = signal.targets.map((target) => ({ ...target, share: unpack(target.share, Float32Array) }));
    this.onBox = onBox;
    this.makePlots();
    this.listen($("timeline"));
  }

  makePlots() {
    const { fs, labels, seams } = this.signal, x = field("x"), y = field("y");
    const margins = { min_border_left: LEFT, min_border_right: RIGHT, min_border_top: TOP };
    const named = this.targets.map(({ name }) => name).join(", ");
    this.rate = figure({ ...margins, x_range: range(0, 1), y_range: range(0, 1), y_axis_label: named ? `Rate, Hz; grey: ${named}` : "Rate, Hz" });
    this.train = figure({ ...margins, min_border_bottom: BOTTOM, x_range: range(0, 1), y_range: range(0, 1), x_axis_label: "Seconds", y_axis_label: "Pulse train" });
    this.rate.xaxis.visible = false;
    this.layers = {
      targets: columns("xs", "ys"), rates: columns("x", "y"), stems: columns("x", "y"), marks: columns("x", "y"),
      twin: columns("x", "y"), doubts: columns("x", "y"), doubt: columns("left", "right"), fix: columns("x", "y", "marker"),
    };
    const { targets, rates, stems, marks, twin, doubts, doubt, fix } = this.layers;
    const tall = { bottom: -10, top: 1000, line_color: null };
    if (labels.length) {
      const at = (index) => labels.map((label) => label[index] / fs);
      this.rate.quad({ ...tall, left: at(1), right: at(2), fill_color: labels.map(([label]) => TINTS[(label - 1) % 4]), fill_alpha: 0.13 });
      this.rate.text({ x: at(1), y: 0, text: labels.map(([label]) => ` class ${label}`), text_font_size: "11px", text_color: "#59626d" });
    }
    this.rate.multi_line({ source: targets, xs: field("xs"), ys: field("ys"), line_color: GREY, line_width: 2 });
    this.train.quad({ ...tall, source: doubt, left: field("left"), right: field("right"), fill_color: "#f0b429", fill_alpha: 0.3 });
    const joints = seams.map((seam) => seam / fs);
    if (joints.length) this.train.segment({ x0: joints, x1: joints, y0: 0, y1: 1000, line_color: "#22272e", line_dash: "dashed" });
    this.train.segment({ source: stems, x0: x, x1: x, y0: 0, y1: y, line_color: GREY });
    const dots = (plot, source, colour, marker) => plot.scatter({ source, x, y, marker, size: 6, fill_color: colour, line_color: null });
    this.dots = [dots(this.rate, rates, BLUE, "square"), dots(this.train, marks, BLUE, "square")];
    dots(this.train, twin, PURPLE, "square");
    dots(this.train, doubts, ORANGE, "inverted_triangle");
    this.train.scatter({ source: fix, x, y, marker: field("marker"), size: 16, fill_color: null, line_color: GREEN, line_width: 2.5 });
    show(this.rate, $("rate"));
    show(this.train, $("pulses")).then((view) => {
      this.view = view;
      this.redraw();
    });
  }

  /** With `rescale`, the vertical axes are fitted anew. They stay put through edits. */
  setUnit(unit, rescale) {
    this.peaks = unpack(unit.peaks, Int32Array);
    this.pulses = unpack(unit.pulses, Float32Array);
    this.setDischarges(unpack(unit.discharges, Int32Array));
    this.twin = unit.twin ? unpack(unit.twin.discharges, Int32Array) : [];
    this.doubts = unit.doubts.map(({ start, stop }) => (start + stop) / 2);
    if (rescale) {
      this.top = Math.max(1.3 * quantile(this.heights, 0.99), 1.5);
      this.topRate = Math.max(2.5 * quantile(this.rates.filter(Number.isFinite), 0.5), 10);
      this.train.y_range.setv({ start: 0, end: this.top });
      this.rate.y_range.setv({ start: 0, end: this.topRate });
    }
    this.setDoubt(null);
  }

  setDischarges(discharges) {
    this.discharges = discharges;
    this.heights = Float32Array.from(discharges, (sample) => this.heightAt(sample));
    this.rates = Float32Array.from(discharges, (sample, i) => {
      const interval = (sample - discharges[i - 1]) / this.signal.fs;
      return interval <= 2 * PAUSE_S ? 1 / interval : NaN;
    });
  }

  /** Marks an edit's discharges while its new filter and scores are worked out. */
  preview(add, remove) {
    const gone = new Set(remove);
    this.setDischarges(Int32Array.from([...this.discharges.filter((sample) => !gone.has(sample)), ...add]).sort());
    this.setDoubt(null);
  }

  heightAt(sample) {
    return this.pulses[firstFrom(this.peaks, sample)];
  }

  /** What is off the scale is drawn, and can be boxed, at its edge. */
  shown(height) {
    return Math.min(Math.max(height, 0.01 * this.top), 0.94 * this.top);
  }

  setDoubt(doubt) {
    const { fs } = this.signal, { add = [], remove = [] } = doubt ?? {}, all = [...add, ...remove];
    this.layers.doubt.data = doubt ? { left: [doubt.start / fs], right: [doubt.stop / fs] } : { left: [], right: [] };
    this.layers.fix.data = {
      x: all.map((sample) => sample / fs), y: all.map((sample) => this.shown(this.heightAt(sample))),
      marker: all.map((_, i) => (i < add.length ? "circle" : "x")),
    };
    this.redraw();
  }

  look(start, length) {
    const { start: first, stop: last, fs } = this.signal;
    length = Math.min(Math.max(length, SHORTEST_S * fs), last - first);
    start = Math.min(Math.max(start, first), last - length);
    this.span = [start, start + length];
    this.redraw();
  }

  get length() {
    return this.span[1] - this.span[0];
  }

  scroll(share) {
    this.look(this.span[0] + share * this.length, this.length);
  }

  zoom(factor, about = 0.5) {
    this.look(this.span[0] + about * this.length * (1 - factor), this.length * factor);
  }

  redraw() {
    this.due ??= requestAnimationFrame(() => {
      this.due = null;
      if (this.peaks) this.draw();
    });
  }

  draw() {
    const { fs } = this.signal, [start, stop] = this.span, frame = this.frame();
    const perSample = frame.width / this.length;

    // One point for each cell that holds any. The more there are to draw, the wider the cells.
    const count = firstFrom(this.discharges, stop) - firstFrom(this.discharges, start), wide = DOT * Math.max(count / 800, 1);
    const thinned = (samples, valueOf, top) => {
      const x = [], y = [], taken = new Set();
      for (let i = firstFrom(samples, start); samples[i] <= stop; i++) {
        const value = valueOf(i), cell = Math.floor(((samples[i] - start) * perSample) / wide) * 4096 + Math.floor(((value / top) * frame.height) / DOT);
        if (Number.isNaN(value) || taken.has(cell)) continue;
        taken.add(cell);
        x.push(samples[i] / fs);
        y.push(value);
      }
      return { x: Float64Array.from(x), y: Float32Array.from(y) };
    };

    const highest = new Float32Array(Math.ceil(frame.width) + 1), where = new Float64Array(highest.length);
    for (let i = firstFrom(this.peaks, start); this.peaks[i] <= stop; i++) {
      const pixel = Math.floor((this.peaks[i] - start) * perSample);
      if (this.pulses[i] > highest[pixel]) [highest[pixel], where[pixel]] = [this.pulses[i], this.peaks[i] / fs];
    }
    const { targets, rates, stems, marks, twin, doubts } = this.layers;
    stems.data = { x: where.filter((_, pixel) => highest[pixel] > 0), y: highest.filter((height) => height > 0) };
    marks.data = thinned(this.discharges, (i) => this.shown(this.heights[i]), this.top);
    rates.data = thinned(this.discharges, (i) => Math.min(this.rates[i], 0.97 * this.topRate), this.topRate);
    if (this.twin.length || twin.data.x.length) twin.data = thinned(this.twin, () => 0.9 * this.top, this.top);
    doubts.data = thinned(this.doubts, () => 0.98 * this.top, this.top);
    for (const dots of this.dots) dots.glyph.size = marks.data.x.length > 300 ? DOT : 6;
    const lines = this.targets.map(({ first, every, share }) => {
      const from = Math.max(Math.floor((start - first) / every), 0), to = Math.min(Math.ceil((stop - first) / every) + 1, share.length);
      const step = Math.ceil((to - from) / 400), indices = Array.from({ length: Math.ceil((to - from) / step) }, (_, i) => from + i * step);
      return [indices.map((i) => (first + i * every) / fs), indices.map((i) => 0.9 * this.topRate * share[i])];
    });
    if (lines.length) targets.data = { xs: lines.map(([xs]) => xs), ys: lines.map(([, ys]) => ys) };
    for (const plot of [this.rate, this.train]) plot.x_range.setv({ start: start / fs, end: stop / fs });
  }

  /** Where the pulse train's frame is on the screen. */
  frame() {
    const outer = $("pulses").getBoundingClientRect();
    const inner = this.view?.frame.bbox.width ? this.view.frame.bbox : { left: LEFT, top: TOP, width: outer.width - LEFT - RIGHT, height: outer.height - TOP - BOTTOM };
    return { left: outer.left + inner.left, top: outer.top + inner.top, width: inner.width, height: inner.height };
  }

  set boxing(on) {
    $("timeline").classList.toggle("boxing", on);
  }

  listen(node) {
    const across = (event) => (event.clientX - this.frame().left) / this.frame().width;
    node.addEventListener("wheel", (event) => {
      event.preventDefault();
      const sideways = event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY);
      const turn = (event.deltaY + event.deltaX) * (event.deltaMode ? 30 : 1);
      if (sideways) this.scroll(turn / 600);
      else this.zoom(Math.exp(turn / 400), across(event));
    }, { passive: false });
    node.onpointerdown = (down) => {
      if (down.button) return;
      const boxing = node.classList.contains("boxing"), start = this.span[0];
      node.setPointerCapture(down.pointerId);
      node.onpointermove = (move) => {
        if (boxing) this.drawBox(down, move);
        else this.look(start - (across(move) - across(down)) * this.length, this.length);
      };
      node.onpointerup = node.onpointercancel = (up) => {
        node.onpointermove = node.onpointerup = node.onpointercancel = null;
        $("box").hidden = true;
        if (boxing && up.type === "pointerup") this.onBox(this.within(down, up));
      };
    };
  }

  drawBox(from, to) {
    const origin = $("timeline").getBoundingClientRect(), px = (value) => `${value}px`;
    Object.assign($("box").style, {
      left: px(Math.min(from.clientX, to.clientX) - origin.left), width: px(Math.abs(to.clientX - from.clientX)),
      top: px(Math.min(from.clientY, to.clientY) - origin.top), height: px(Math.abs(to.clientY - from.clientY)),
    });
    $("box").hidden = false;
  }

  /** A click counts as a small box. */
  within(from, to) {
    const frame = this.frame(), slack = Math.hypot(to.clientX - from.clientX, to.clientY - from.clientY) < 3 ? 6 : 0;
    const sample = (x) => this.span[0] + Math.min(Math.max((x - frame.left) / frame.width, 0), 1) * this.length;
    const height = (y) => (1 - (y - frame.top) / frame.height) * this.top;
    const [first, last] = [sample(Math.min(from.clientX, to.clientX) - slack), sample(Math.max(from.clientX, to.clientX) + slack)];
    const [low, high] = [height(Math.max(from.clientY, to.clientY) + slack), height(Math.min(from.clientY, to.clientY) - slack)];
    const inside = [...this.peaks.filter((peak, i) => peak >= first && peak <= last && this.shown(this.pulses[i]) >= low && this.shown(this.pulses[i]) <= high)];
    const known = new Set(this.discharges);
    return { peaks: inside.filter((peak) => !known.has(peak)), discharges: inside.filter((peak) => known.has(peak)) };
  }
}
