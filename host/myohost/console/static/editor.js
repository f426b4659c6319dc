// The editor's keys and lists. Each change is a request for an edit; the page itself changes no unit.

import { $, act, draw, element, say, sentence, setText } from "./page.js";
import { drawShapes } from "./shapes.js";
import { Timeline } from "./timeline.js";

const AROUND_A_DOUBT_S = 2;

let timeline, units = [], shown = null, doubt = null, mode = null, queue = Promise.resolve();

/** Keys may come faster than answers, and each must act on what the one before has left. */
const inTurn = (work) => (queue = queue.then(work).catch(reportError));
const tell = (text) => setText($("change"), text);
const entry = () => units.find((unit) => unit.id === shown.id);
const figure = (value, digits) => value?.toFixed(digits) ?? "–";

/** The order stays as it was on loading, or a unit would move away as it is mended. */
function takeOverview(answer) {
  const place = (unit) => (units.findIndex(({ id }) => id === unit.id) + 1 || units.findIndex(({ id }) => id === shown?.id) + 1.5);
  units = answer.units.toSorted((a, b) => place(a) - place(b));
  setText($("saved"), answer.saved);
}

function drawUnits() {
  draw($("units"), [units, shown.id], () => units.flatMap((unit) => {
    const className = `${unit.number === null ? "rejected" : ""} ${unit.id === shown.id ? "chosen" : ""}`;
    const onclick = () => inTurn(() => choose(unit.id));
    const cells = [unit.number ?? "rejected", figure(unit.sil, 3), figure(unit.held_out_sil, 3), figure(unit.pnr_db, 1)];
    return [
      element("tr", { className, onclick, title: unit.id }, ...cells.map((cell) => element("td", {}, String(cell)))),
      unit.concerns.length && element("tr", { className: `concerns ${className}`, onclick }, element("td", { colSpan: 4 }, unit.concerns.join("; "))),
    ];
  }));
  $("units").querySelector(".chosen").scrollIntoView({ block: "nearest" });
}

function showUnit(unit) {
  const isAnother = unit.id !== shown?.id;
  shown = unit;
  const { number, id, count, sil, held_out_sil, pnr_db } = entry();
  const facts = [`${count} discharges`, `SIL ${figure(sil, 3)}`, `held out ${figure(held_out_sil, 3)}`, `PNR ${figure(pnr_db, 1)} dB`];
  $("facts").replaceChildren(
    element("strong", {}, `${number === null ? "Rejected" : `Unit ${number}`} · ${id}`), ...facts.map((fact) => element("span", {}, fact)));
  timeline.setUnit(unit, isAnother);
  showDoubt(null);
  drawUnits();
  drawTools();
  requestAnimationFrame(() => setTimeout(() => drawShapes(shown))); // after the frame that matters
}

async function choose(id) {
  const unit = await act("unit", { unit: id });
  if (unit) showUnit(unit);
}

async function edit(name, details = {}, marks = null) {
  if (entry().number === null && !["accept", "undo", "redo"].includes(name)) return tell("It is rejected. K accepts it, and then it can be edited.");
  if (marks) timeline.preview(marks.add ?? [], marks.remove ?? []);
  tell("Fitting and saving…");
  const answer = await act("edit", { edit: name, unit: shown.id, ...details });
  if (!answer) {
    showUnit(shown);
    tell("Nothing changed.");
    return false;
  }
  takeOverview(answer);
  showUnit(answer.shown);
  tell(answer.change);
  return true;
}

function showDoubt(chosen) {
  doubt = chosen;
  timeline.setDoubt(doubt);
  const count = shown.doubts.length;
  if (entry().number === null) return setText($("doubt"), `Rejected: ${entry().concerns[0]}.`);
  if (!doubt) return setText($("doubt"), count ? `${count} doubtful interval${count > 1 ? "s" : ""} (orange). N goes to the next.` : "No interval is doubtful.");
  const { add, remove, reason } = doubt;
  const fix = add.length ? `F adds the ${add.length > 1 ? `${add.length} circled peaks` : "circled peak"}` : remove.length ? "F removes the crossed discharge" : "The signal supports no fix";
  setText($("doubt"), `${shown.doubts.indexOf(doubt) + 1} of ${count}: ${reason}. ${fix}; N goes on.`);
}

function toDoubt(step, from = doubt?.start ?? timeline.span[0] - step) {
  const ordered = step > 0 ? shown.doubts : shown.doubts.toReversed();
  const beside = doubt && ordered[ordered.indexOf(doubt) + 1];
  showDoubt(beside ?? ordered.find(({ start }) => step * (start - from) > 0) ?? ordered[0] ?? null);
  if (!doubt) return;
  const length = Math.max(Math.min(timeline.length, AROUND_A_DOUBT_S * timeline.signal.fs), 2 * (doubt.stop - doubt.start));
  timeline.look((doubt.start + doubt.stop - length) / 2, length);
}

async function fix() {
  const { add = [], remove = [], start } = doubt ?? {};
  if (!add.length && !remove.length) return tell("No fix is proposed here. N goes to the next doubt.");
  if (await edit("fix", { add, remove }, { add, remove })) toDoubt(1, start);
}

function setMode(wanted) {
  mode = mode === wanted ? null : wanted;
  timeline.boxing = mode !== null;
  drawTools();
}

function useBox({ peaks, discharges }) {
  const [name, samples] = mode === "a" ? ["add", peaks] : ["remove", discharges], id = shown.id;
  if (!samples.length) return tell(`The box holds no ${mode === "a" ? "unmarked peak" : "discharge"} of the pulse train.`);
  inTurn(() => shown.id === id && edit(name, { samples }, { [name]: samples }));
}

const toUnit = (step) => choose(units.at((units.indexOf(entry()) + step) % units.length).id);
const merge = () => (shown.twin ? edit("merge", { other: shown.twin.id }) : tell("No other unit shares its discharges."));

// The key, its button's name if it has one, what it does in words, and the work.
const KEYS = [
  ["a", "Add", "Add the peaks in each box that you then drag, or a peak that you click", () => setMode("a")],
  ["d", "Delete", "Likewise, delete discharges", () => setMode("d")],
  ["Escape", "", "Drag to scroll again", () => setMode(null)],
  ["r", "Outliers", "Remove discharges that are too low or too close", () => edit("remove_outliers")],
  [" ", "Refit", "Fit the filter to the visible span, and detect there anew", () => edit("refit", { span: timeline.span.map(Math.round) })],
  ["n", "Next doubt", "Go to the next doubtful interval, and propose a fix", () => toDoubt(1)],
  ["b", "", "Go back to the doubt before", () => toDoubt(-1)],
  ["f", "Fix", "Make the proposed fix, and go to the next doubt", fix],
  ["z", "Undo", "Undo, also with Ctrl", () => edit("undo")],
  ["y", "Redo", "Redo, also with Ctrl", () => edit("redo")],
  ["x", "Split", "Split a train that holds two units", () => edit("split")],
  ["m", "Merge", "Merge the likely duplicate into this unit", merge],
  ["Delete", "Reject", "Delete the unit: it joins the rejected", () => edit("delete")],
  ["k", "Accept", "Accept a rejected unit", () => (entry().number === null ? edit("accept") : tell("It is accepted already."))],
  ["<", "", "The unit above", () => toUnit(-1)],
  [">", "", "The unit below", () => toUnit(1)],
  ["ArrowLeft", "", "Scroll back", () => timeline.scroll(-0.25)],
  ["ArrowRight", "", "Scroll on", () => timeline.scroll(0.25)],
  ["ArrowUp", "Zoom in", "Zoom in", () => timeline.zoom(1 / 1.6)],
  ["ArrowDown", "Zoom out", "Zoom out", () => timeline.zoom(1.6)],
  ["0", "", "Show all of the recording", () => timeline.zoom(1e9)],
  ["?", "", "This help", () => $("help").showModal()],
];
const SHOWN_AS = { " ": "Space", Delete: "Del", Escape: "Esc", ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" };
const SAME_AS = { ",": "<", ".": ">", Backspace: "Delete" };
const nameOf = (key) => SHOWN_AS[key] ?? key.toUpperCase();

function drawTools() {
  const unused = entry().number === null ? "Delete" : "k";
  draw($("tools"), [mode, unused], () => KEYS.filter(([key, name]) => name && key !== unused).map(([key, name, title, work]) =>
    element("button", { title, ariaPressed: key === mode, onclick: () => inTurn(work) }, name, element("kbd", {}, nameOf(key)))));
}

function onKey(event) {
  let key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  key = key === "z" && event.shiftKey ? "y" : SAME_AS[key] ?? key;
  const withControl = event.ctrlKey || event.metaKey, work = KEYS.find(([each]) => each === key)?.[3];
  if (withControl && key === "s") return (event.preventDefault(), inTurn(() => tell(`Each edit is saved at once. ${$("saved").textContent}.`)));
  if (!work || $("help").open || event.altKey || (withControl && !["z", "y"].includes(key))) return;
  event.preventDefault();
  if (!event.repeat || key.startsWith("Arrow")) inTurn(work);
}

async function start() {
  const signal = await act("units");
  if (!signal) return setText($("saved"), "");
  setText($("file"), signal.file);
  $("back").hidden = $("stop").hidden = !signal.console;
  takeOverview(signal);
  if (!units.length) return say($("error"), "The file has no units, and no rejected candidates.");
  $("workspace").hidden = false;
  timeline = new Timeline(signal, useBox);
  $("keys").append(...KEYS.map(([key, , words]) => element("tr", {}, element("th", {}, nameOf(key)), element("td", {}, words))));
  await choose(units[0].id);
  addEventListener("keydown", onKey);
  addEventListener("resize", () => timeline.redraw());
}

document.querySelector("[data-key='?']").onclick = () => $("help").showModal();
$("stop").onclick = async () => (await act("stop")) && location.assign("./#flash"); // which shows the answer
$("export").onchange = () => {
  const format = $("export").value;
  $("export").value = "";
  $("export").blur();
  tell(`Writing for ${format}…`);
  inTurn(async () => tell(sentence((await act("export", { format }))?.change ?? "")));
};
inTurn(start);
