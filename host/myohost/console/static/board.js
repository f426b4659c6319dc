import { $, act, draw, drawVerdict, element, setText } from "./page.js";
import { checkVerdict } from "./training.js";

const STATES = {
  armed: "Armed", latched: "Stopped", disarmed: "Disarmed", waiting: "Waiting to arm", preview: "Preview: nothing is sent",
};

function storeVerdict(board, bundle) {
  if (board.problem) return { tone: "bad", headline: board.connected ? "Connected" : "No connection to the board", reasons: [board.problem] };
  if (!board.connected) return { tone: "", headline: "Connecting", reasons: ["If ssh asks for a password, it does so in the console's terminal."] };
  if (!board.active) return { tone: "", headline: "The board has no bundle yet", reasons: [] };
  if (board.active.sha256 === bundle?.sha256) return { tone: "good", headline: `The board holds ${bundle.name}`, reasons: [] };
  return { tone: "", headline: `The board holds another bundle: ${board.active.name}`, reasons: [] };
}

function runCard(run, active) {
  const headline = run.state === "silent" ? "A run does not answer" : STATES[run.stimulation] ?? "Decoding, with no rig";
  const old = run.bundle_sha256 && run.bundle_sha256 !== active;
  const facts = [
    run.state === "running" ? `Intent: ${run.intent || "none yet"}.` : `The stream is ${run.state}.`,
    run.detail && `Why: ${run.detail.replace(/\.$/, "")}.`,
    old && "This run does not use the board's active bundle. Restart it to do so.",
  ];
  const currents = run.channels.map((name, i) =>
    element("span", { className: run.currents_ma[i] ? "on" : "" }, `${name}: ${run.currents_ma[i]} mA`));
  const tone = old || run.state !== "running" || run.stimulation === "latched" ? "bad" : "";
  return element("div", { className: `verdict ${tone}` },
    element("strong", {}, headline), element("div", {}, facts.filter(Boolean).join(" ")), element("div", { className: "currents" }, ...currents));
}

export function showBoard({ board, bundle, settings, check }) {
  const doubts = [...(bundle?.cautions ?? []), ...(check && !check.fits ? ["It failed the last check.", ...checkVerdict(check).reasons] : [])];
  $("board").defaultValue = settings.board;
  $("flash").disabled = !bundle || !board?.connected || board.sent !== null;
  setText($("flash"), !bundle ? "Flash" : `Flash ${bundle.name}${doubts.length ? " anyway" : ""}`);
  $("flash").onclick = () => act("flash", { sha256: bundle.sha256 });
  $("flash-progress").hidden = board?.sent == null;
  $("flash-progress").value = board?.sent ?? 0;
  drawVerdict($("cautions"), doubts.length ? { tone: "bad", headline: "Before you flash", reasons: doubts } : null);
  drawVerdict($("store"), board && storeVerdict(board, bundle));
  const seen = board?.connected ? { runs: board.runs?.map((run) => ({ ...run, seconds: 0 })), active: board.active?.sha256 } : null;
  draw($("runs"), seen, ({ runs, active }) => [
    element("h2", {}, "On the board now"),
    !runs && element("p", { className: "note bad" }, "The board is not saying what it does."),
    runs?.length === 0 && element("p", { className: "soft" }, "Nothing is running."),
    ...(runs ?? []).map((run) => runCard(run, active)),
  ]);
  $("rig-help").hidden = !bundle;
  setText($("rig-commands"), bundle?.commands.join("\n\n") ?? "");
}

$("board-form").onsubmit = () => (act("reach_board", { board: $("board").value }), false);
