"""The demo's steps, in order."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from myobridge.errors import InputError
from myobridge.system import ON_LINUX
from myoedge import Bundle
from myoedge.internal import file_kinds
from myoedge.internal.destinations import check_destinations
from myoedge.live import run
from myoedge.stimulation import parse_rig
from myohost._demo.board import flash
from myohost._demo.loop import BLOCK, Session, close_loop, rig_text, script
from myohost._demo.plot import plot_loop
from myohost._demo.rehearsal import rehearse
from myohost._progress import Progress
from myohost.formats import read_spikes, write_recording
from myohost.recording import Recording
from myohost.report import write_report
from myohost.simulation import GESTURES, Person, simulate_gestures
from myohost.training import Training, TrainingOptions, train

_MARK = ".myohost-demo"
_FILES = {
    "gestures.npz": file_kinds.SIMULATION,
    "loop.npz": file_kinds.SIMULATION,
    "hand.myob": file_kinds.BUNDLE,
    "run.json": file_kinds.RUN_SUMMARY,
}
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
    close = _close_on_a_board if ON_LINUX else _close_in_this_process
    session, told = close(folder, training.bundle, Person(seed=seed, trial=1), progress)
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
        **told,
        "Decoded": f"the right intent {100 * right:.0f} % of the time, delays included",
        "Plot": folder / "loop.png",
        "Report": folder / "report.html",
    }
    return "\n".join(f"{name:12}{text}" for name, text in rows.items())


def _close_on_a_board(
    folder: Path, bundle: Bundle, person: Person, progress: Progress
) -> tuple[Session, dict[str, str]]:
    progress("Flashing", 0.0)
    flash(bundle, "hand.myob", folder / "board")
    progress("Closing the loop", 0.0)
    session, done = close_loop(folder, person, progress)
    return session, {
        "Flashed": "over a pseudo-terminal, and self-tested by the agent",
        "Streamed": f"{done.duration_s:g} s into `myoedge run`, {done.lost_samples} samples lost",
        "Stimulated": _describe_stimulation(session, done.stimulation or ""),
    }


def _close_in_this_process(
    folder: Path, bundle: Bundle, person: Person, progress: Progress
) -> tuple[Session, dict[str, str]]:
    """The core finds the same pulses in a file, so a run on the loop's EMG leaves its tables."""
    progress("Closing the loop", 0.0)
    rig = parse_rig(rig_text("emulator", named=True))
    done = rehearse(bundle, rig, person, script(person.fs), BLOCK)
    signals = Recording(emg=done.session.emg, fs=person.fs, true_spikes=person.true_spikes)
    write_recording(folder / "loop.npz", signals)
    run(
        bundle,
        f"file:{folder / 'loop.npz'}",
        spikes=folder / "spikes.tsv",
        outputs=folder / "outputs.tsv",
        summary=folder / "run.json",
    )
    return done.session, {
        "Flashed": "nothing, because the board's programs need Linux",
        "Streamed": f"{signals.duration_s:g} s through the core, in simulated time",
        "Stimulated": _describe_stimulation(done.session, str(done.status)),
    }


def _claim(folder: Path) -> None:
    """The demo replaces a rig file and its log, so it keeps out of folders that are not its own."""
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / _MARK).exists() and any(folder.iterdir()):
        raise InputError(f"{folder} holds files that no demo wrote. Name a new folder with -o.")
    (folder / _MARK).touch()
    for name, kind in _FILES.items():
        if (folder / name).is_file() and not kind.holds(folder / name):
            raise InputError(
                f"no demo wrote {folder / name}. Move it, or name a new folder with -o."
            )
    check_destinations([(folder / "report.html", file_kinds.REPORT)])


def _describe_training(training: Training) -> str:
    assert training.summary.held_out is not None
    return (
        f"{training.bundle.n_units} motor units in {len(training.bundle.data) / 1024:.0f} KiB; "
        f"{100 * training.summary.held_out.core:.0f} % of held-out windows right"
    )


def _describe_stimulation(session: Session, state: str) -> str:
    given = f"{len(session.pulses)} pulses from an emulated P24"
    if state.startswith("latched"):
        return f"{given}, until the safety governor {state}. {_BUSY}"
    if not len(session.pulses):
        return f"{given}. {_BUSY}"
    return f"{given}, for up to {100 * np.abs(session.force).max():.0f} % of full force at 20 Hz"
