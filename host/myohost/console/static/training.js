import { $, act, draw, drawVerdict, element, sentence, setText } from "./page.js";
import { drawSeries, train } from "./recording.js";

function drawJob(node, job) {
  draw(node, job && { ...job, seconds: 0 }, ({ running, stage, done, problem, notes, commands }) => [
    running && element("p", { className: "row" },
      element("button", { onclick: () => act("cancel") }, "Cancel"),
      element("span", {}, `Step ${done + 1} of ${commands.length}: ${stage}`),
      element("span", { className: "soft elapsed" })),
    running && element("progress"),
    problem && element("p", { className: "note bad" }, sentence(problem)),
    ...notes.map((note) => element("p", { className: note.startsWith("Warning") ? "note bad" : "soft" }, note)),
    element("details", {}, element("summary", {}, "The same from a terminal, in the visit's folder"), element("pre", {}, commands.join("\n"))),
  ]);
  if (job?.running) setText(node.querySelector(".elapsed"), `${job.seconds} s`);
}

export function showTrain({ series: { training }, job, bundle }) {
  const settled = job?.running ? null : bundle;
  $("train").disabled = !training?.done.length || Boolean(job?.running);
  $("train").className = bundle ? "" : "primary";
  $("train").onclick = () => train(training.name);
  $("train-edited").hidden = !settled?.edited;
  $("train-edited").onclick = () => train(bundle.edited, true);
  setText($("train-from"), training?.done.length ? `From the ${training.done.length} repetitions of ${training.name}.` : "Record first.");
  drawJob($("train-job"), job?.trains ? job : null);
  drawVerdict($("verdict"), settled && {
    tone: bundle.fit ? "good" : "bad",
    headline: `${bundle.name}: ${bundle.headline.toLowerCase()}`,
    reasons: [...bundle.reasons, ...(bundle.outdated ? ["Its recording has changed since. Train again."] : [])],
  });
  $("after-training").hidden = !settled;
  $("report").hidden = !settled?.report;
  const address = `report/${settled?.report}`;
  if (settled?.report && $("report").getAttribute("src") !== address) $("report").src = address;
}

export function checkVerdict(check) {
  const when = new Date(check.recorded).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const today = new Date(check.recorded).toDateString() === new Date().toDateString();
  return {
    tone: !check.fits ? "bad" : today ? "good" : "",
    headline: !check.fits ? "The bundle does not fit" : today ? "The bundle fits today" : "The bundle has not been checked today",
    reasons: [`${check.score} on ${check.series}, recorded ${when}.`, ...check.reasons],
  };
}

export function showCheck({ series, job, bundle, check, take_note }) {
  const result = job?.running ? null : check;
  $("begin-check").disabled = !bundle || Boolean(job?.running);
  drawJob($("check-job"), job && !job.trains ? job : null);
  drawVerdict($("check-verdict"), result && checkVerdict(result));
  $("after-check").hidden = !result || result.fits;
  $("retrain").onclick = () => train(result.series);
  const next = (name) => element("button", { onclick: () => act("check", { series: name }) }, "Score it again");
  drawSeries($("check-series"), series.check, take_note, next);
}

$("begin-check").onclick = () => act("record");
