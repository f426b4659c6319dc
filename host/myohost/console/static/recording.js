import { $, act, draw, element, setText } from "./page.js";
import { BLUE, GREY, ORANGE, columns, field, figure, once, range, show } from "./plots.js";

const BEHIND_S = 4, AHEAD_S = 6;

const ramp = once(() => {
  const asked = columns("x", "y"), effort = columns("x", "y"), now = columns("x", "y");
  const plot = figure({ x_range: range(-BEHIND_S, AHEAD_S), y_range: range(-10, 140), x_axis_label: "Seconds", y_axis_label: "Effort, %" });
  const at = { x: field("x"), y: field("y") };
  plot.line({ x: [0, 0], y: [-10, 140], line_color: GREY });
  plot.line({ ...at, source: asked, line_color: BLUE, line_width: 6 });
  plot.line({ ...at, source: effort, line_color: ORANGE, line_width: 2 });
  plot.scatter({ ...at, source: now, color: ORANGE, size: 18 });
  show(plot, $("ramp"));
  return { asked, effort, now };
});

function drawRamp(course) {
  const { asked, effort, now } = ramp();
  const fromNow = (times) => times.map((time) => time - course.now_s);
  const percent = (levels) => levels.map((level) => 100 * level);
  asked.data = { x: [-200, ...fromNow(course.asked_s), 200], y: [0, ...percent(course.asked), 0] };
  effort.data = { x: fromNow(course.effort_s), y: percent(course.effort) };
  now.data = { x: effort.data.x.slice(-1), y: effort.data.y.slice(-1) };
}

export function showCues({ take, series, recording, take_note }) {
  if (!take) return;
  const { done, pending } = Object.values(series).find((each) => each?.name === recording) ?? { done: [], pending: [] };
  $("cue-card").className = `cue ${take.cue === "rest" ? "" : "moving"} ${take.ramp ? "small" : ""}`;
  setText($("cue"), take.cue);
  setText($("countdown"), String(Math.ceil(take.left_s)));
  $("cue-progress").value = 1 - take.left_s / take.length_s;
  setText($("next"), take.next === null ? "Then you are done" : `Next: ${take.next}`);
  $("redo").disabled = !take.redoable;
  const facts = [`${done.length} of ${done.length + pending.length} done.`, take_note];
  if (take.lost) facts.push(`${take.lost} samples lost.`);
  if (take.bad.length) facts.push(`Bad electrodes: ${take.bad.length}.`);
  setText($("take-facts"), facts.join(" "));
  $("ramp-view").hidden = !take.ramp;
  if (take.ramp) drawRamp(take.ramp);
}

/** The repetitions of a series. `next` makes the button that follows a complete one. */
export function drawSeries(node, series, note, next) {
  draw(node, series && { ...series, note }, ({ name, done, pending }) => {
    const chips = done.map(({ task, take, onset_s }) => {
      const redo = element("button", { onclick: () => act("discard", { series: name, take, onset_s }) }, "Redo");
      return element("span", { className: "good" }, task, redo);
    });
    const resume = element("button", { className: "primary", onclick: () => act("record", { series: name }) }, `Record the remaining ${pending.length}`);
    return [
      element("h2", {}, `${name}: ${done.length} of ${done.length + pending.length} repetitions`),
      note && element("p", { className: "soft" }, note),
      element("div", { className: "chips" }, ...chips, ...pending.map((task) => element("span", {}, task))),
      pending.length ? resume : next(name),
    ];
  });
}

export async function train(series, edited = false) {
  if (await act("train", { series, edited })) location.hash = "train";
}

export function showRecord({ series, take_note }) {
  const next = (name) => element("button", { className: "primary", onclick: () => train(name) }, "Next: train");
  drawSeries($("training-series"), series.training, take_note, next);
  $("begin").className = series.training ? "" : "primary";
}

$("kind").onchange = () => {
  const isRamp = $("kind").value === "ramp";
  $("tasks").defaultValue = isRamp ? "close" : "open, close";
  $("hold").defaultValue = isRamp ? 10 : 4;
};
$("plan-form").onsubmit = () => {
  const plan = {
    kind: $("kind").value,
    tasks: $("tasks").value.split(",").filter((name) => name.trim()),
    repetitions: $("repetitions").valueAsNumber,
    hold_s: $("hold").valueAsNumber,
    rest_s: $("rest").valueAsNumber,
  };
  act("record", { plan });
  return false;
};
$("redo").onclick = () => act("redo");
$("pause").onclick = () => act("pause");
