// Asks for the state, and shows it. The page keeps nothing but the step, so a reload loses nothing.

import { showBoard } from "./board.js";
import { chosenChannel, showElectrodes } from "./electrodes.js";
import { $, act, ask, draw, element, say, sentence, setText } from "./page.js";
import { showCues, showRecord } from "./recording.js";
import { showCheck, showTrain } from "./training.js";
import { showTrial } from "./trial.js";

const LIVE_MS = 33, CALM_MS = 100, ANSWER_MS = 3000;
const STEPS = {
  electrodes: showElectrodes, record: showRecord, cues: showCues, train: showTrain,
  try: showTrial, flash: showBoard, check: showCheck,
};

let recording = null;

function currentStep() {
  const named = location.hash.slice(1);
  if (recording) return "cues";
  return Object.hasOwn(STEPS, named) && named !== "cues" ? named : "electrodes";
}

function problemOf(step, { amplifier, bundle, problem }) {
  if (problem) return problem;
  if (!bundle && ["try", "flash", "check"].includes(step)) return "There is no bundle yet. Train one, or copy one into the visit's folder and choose it below.";
  return ["train", "flash"].includes(step) ? "" : amplifier.problem;
}

function showFrame(step, state) {
  const { amplifier, settings, bundles, stop } = state;
  for (const name of Object.keys(STEPS)) $(`step-${name}`).hidden = name !== step;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === (location.hash || "#electrodes") ? "step" : null;
  }
  say($("problem"), sentence(problemOf(step, state)));
  say($("stop-answer"), stop?.text);
  $("stop-answer").className = `note ${stop?.confirmed ? "good" : "bad"}`;
  const stream = amplifier.stream && `${amplifier.stream}; ${amplifier.lost} lost`;
  setText($("amplifier"), `${settings.demo ? "Simulated person. " : ""}${stream || "No signal"}`);
  setText($("folder"), state.folder);
  $("bundle-choice").hidden = !bundles.length;
  draw($("bundle"), [bundles, settings.bundle], () => [
    element("option", { disabled: true, selected: true }, "none"),
    ...bundles.map((name) => element("option", { value: name, selected: name === settings.bundle }, name)),
  ]);
  STEPS[step](state);
}

async function refresh() {
  const step = currentStep(), startedMs = performance.now();
  // A hidden page must not pass for one that shows the cues.
  const request = { step: document.hidden ? "" : step, channel: chosenChannel() };
  const state = await ask("state", request, ANSWER_MS).catch(() => null);
  $("offline").hidden = state !== null;
  const isLive = state && ["electrodes", "cues", "try"].includes(step);
  setTimeout(refresh, (isLive ? LIVE_MS : CALM_MS) - (performance.now() - startedMs));
  if (state === null) {
    for (const stale of document.querySelectorAll("section, #stop-answer, #problem")) stale.hidden = true;
    return;
  }
  if (state.recording && !recording) location.hash = state.recording.startsWith("check") ? "check" : "record";
  recording = state.recording;
  if (step === currentStep() && !document.hidden) showFrame(step, state);
}

$("stop").onclick = () => act("stop");
$("bundle").onchange = () => act("choose", { bundle: $("bundle").value });
addEventListener("hashchange", () => say($("error"), ""));
refresh();
