"""The demo's steps, in order."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from myobridge.errors import InputError
from myoedge.live import RunSummary
from myohost._demo.board import flash
from myohost._demo.loop import Session, close_loop
from myohost._demo.plot import plot_loop
from myohost._progress import Progress
from myohost.formats import read_spikes, write_recording
from myohost.report import write_report
from myohost.simulation import GESTURES, Person, simulate_gestures
from myohost.training import Training, TrainingOptions, train

_MARK = ".myohost-demo"
_BUSY = "The governor does not stimulate from a stream that stutters: try an idle computer."


def run_demo(folder: Path, seed: int, progress: Progress) -> str:
    """Write the demo's files into `folder`, and return what to tell the user."""
    _claim(folder)
    progress("Simulating", 0.0)
    recording = simulate_gestures(hold_s=3, rest_s=1.5, person=Person(seed=seed))
    recording = replace(recording, source=str(folder / "gestures.npz"))
    write_recording(recording.source, recording)
    options, names = TrainingOptions(seed=seed), dict(enumerate(GESTURES))
    training = train(recording, options, class_names=names, jobs=1, progress=progress)
    training.save(folder / "hand.myob")
    progress("Flashing", 0.0)
    flash(training.bundle, "hand.myob", folder / "board")
    progress("Closing the loop", 0.0)
    session, run = close_loop(folder, Person(seed=seed, trial=1), progress)
    progress("Plotting", 0.0)
    outputs = np.loadtxt(folder / "outputs.tsv", np.int64, skiprows=1, ndmin=2)
    plot_loop(folder / "loop.png", session, outputs, read_spikes(folder / "spikes.tsv"))
    results = [folder / "hand.myob", folder / "run.json"]
    write_report(folder / "report.html", results, progress=progress)
    right = np.mean(outputs[:, 1] == session.intent[outputs[:, 0]])
    rows = {
        "Simulated": f"{recording.duration_s:g} s of opening and closing a hand, "
        f"{recording.n_channels} channels",
        "Trained": _describe_training(training),
        "Flashed": "over a pseudo-terminal, and self-tested by the agent",
        "Streamed": f"{run.duration_s:g} s into `myoedge run`, {run.lost_samples} samples lost",
        "Decoded": f"the right intent {100 * right:.0f} % of the time, delays included",
        "Stimulated": _describe_stimulation(session, run),
        "Plot": folder / "loop.png",
        "Report": folder / "report.html",
    }
    return "\n".join(f"{name:12}{text}" for name, text in rows.items())


def _claim(folder: Path) -> None:
    """The demo replaces a rig file and its log, so it keeps out of folders that are not its own."""
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / _MARK).exists() and any(folder.iterdir()):
        raise InputError(f"{folder} holds files that no demo wrote. Name a new folder with -o.")
    (folder / _MARK).touch()


def _describe_training(training: Training) -> str:
    assert training.summary.held_out is not None
    return (
        f"{training.bundle.n_units} motor units in {len(training.bundle.data) / 1024:.0f} KiB; "
        f"{100 * training.summary.held_out.core:.0f} % of held-out windows right"
    )


def _describe_stimulation(session: Session, run: RunSummary) -> str:
    given = f"{len(session.pulses)} pulses from an emulated P24"
    state = run.stimulation or ""
    if state.startswith("latched"):
        return f"{given}, until the safety governor {state}. {_BUSY}"
    if not len(session.pulses):
        return f"{given}. {_BUSY}"
    return f"{given}, for up to {100 * np.abs(session.force).max():.0f} % of the hand's force"
