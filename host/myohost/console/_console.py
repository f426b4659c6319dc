"""The visit's steps: what the page may ask for, and what it is told."""

import shlex
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path

from myobridge.amplifiers import open_source
from myobridge.errors import InputError, MyoError
from myobridge.flashing.internal import DEFAULT_STORE
from myobridge.system import ON_LINUX
from myoedge.internal.atomic import StrPath
from myohost.console import _demo, _results
from myohost.console._amplifier import Amplifier, Signal
from myohost.console._board import HERE, BoardLine
from myohost.console._editing import Editing, edited_file
from myohost.console._electrodes import Electrodes, traces, usual_grid
from myohost.console._jobs import Job, check_commands, training_commands
from myohost.console._server import Action, Json, explain, field, serving
from myohost.console._take import Take
from myohost.console._trial import Trial
from myohost.console._visit import Plan, Series, Visit, open_visit
from myohost.cues import REST
from myohost.training import units_path

_MOST_BEHIND_S = 2.0


@contextmanager
def open_console(
    folder: StrPath, *, source: str | None = None, demo: bool = False
) -> Iterator[str]:
    """Serve the console on loopback, from threads, until the block ends.

    Args:
        folder: The visit's files. It is made if need be, and an earlier visit in it goes on.
        source: The amplifier's wire. Without one, the page asks for it.
        demo: Use a simulated person in place of an amplifier.

    Yields:
        The page's address. It holds the token, so whoever has it can use the console.

    Raises:
        InputError: The wire is wrong, or the folder is unusable or open in another console.
    """
    if source is not None and demo:
        raise InputError("give either --source or --demo.")
    if source is not None:
        open_source(source).close()
    with ExitStack() as stack:
        visit = stack.enter_context(open_visit(Path(folder).absolute(), demo=demo))
        bench = stack.enter_context(_demo.rehearsal_bench()) if demo and ON_LINUX else None
        console = stack.enter_context(closing(Console(visit, bench)))
        if source is not None or demo:
            console.connect({"source": source or ""})
        if demo:
            console.reach_board({"board": HERE})
        yield stack.enter_context(serving(console))


class Console:
    """Only the server's thread calls it, but for the editor and the simulated person's cue."""

    home = "console.html"

    def __init__(self, visit: Visit, bench: tuple[str, str] | None) -> None:
        self._visit, self._bench = visit, bench
        self._amplifier: Amplifier | None = None
        self._electrodes: Electrodes | None = None
        self._take: Take | None = None
        self._trial: Trial | None = None
        self._job: Job | None = None
        self._board: BoardLine | None = None
        self._here = self._line_to(HERE)
        self._stopped: list[BoardLine] = []
        self._released: list[threading.Thread] = []
        self._adopted: Job | None = None
        self._flashes, self._take_note = 0, ""
        self.actions: dict[str, Action] = {
            action.__name__: action
            for action in (
                *(self.state, self.connect, self.release, self.set_grid),
                *(self.record, self.redo, self.discard, self.pause),
                *(self.train, self.check, self.cancel, self.choose),
                *(self.reach_board, self.flash, self.stop),
            )
        }

        self._editing: tuple[int, Editing] | None = None
        self.slow_actions = {name: partial(self._in_editor, name) for name in Editing.ACTIONS}

    def close(self) -> None:
        self._close_editor()
        self.cancel({})
        self.release({})
        for line in filter(None, [self._board, self._here]):
            line.close()
        for thread in self._released:
            thread.join()

    def report(self) -> Path | None:
        path = self._visit.folder / self._visit.settings.bundle
        return path.with_suffix(".html") if self._visit.settings.bundle else None

    def tick(self) -> None:
        if take := self._take:
            try:
                gone = "The amplifier stopped sending, so recording stopped."
                ending = take.advance() if take.signal is self._signal else gone
            except (MyoError, OSError) as error:
                ending = f"Recording stopped: {explain(error)}"
            if ending:
                self._end_take(ending)
        if (job := self._job) and job is not self._adopted and not job.running:
            self._adopted = job
            if job.makes and not job.problem:
                self._visit.remember(bundle=job.makes)
        if self._board and self._board.flashed > self._flashes:
            self._flashes = self._board.flashed
            if not self._take and not self._visit.settings.demo:
                self.release({})  # the board's run needs the amplifier now

    @property
    def _signal(self) -> Signal | None:
        return self._amplifier.signal if self._amplifier else None

    def _live_signal(self) -> Signal:
        if (signal := self._signal) is None:
            raise InputError("no samples are coming. Connect the amplifier in the first step.")
        return signal

    def _trained(self) -> _results.Trained:
        if not self._visit.settings.bundle:
            raise InputError("there is no bundle yet. Train one, or copy one into the folder.")
        return _results.trained(self._visit.folder / Path(self._visit.settings.bundle).name)

    def _series(self, request: Json) -> Series:
        if (series := self._visit.series.get(field(request, "series", str))) is None:
            raise InputError("there is no such recording in this visit.")
        return series

    def _check_idle(self) -> None:
        if self._take:
            raise InputError("a recording is under way. Let it finish, or pause it.")
        if self._job and self._job.running:
            raise InputError("training or a check is under way. Let it finish, or cancel it.")

    # The amplifier

    def connect(self, request: Json) -> None:
        demo, wire = self._visit.settings.demo, field(request, "source", str).strip()
        source = _demo.SimulatedPerson(self._demo_cue) if demo else open_source(wire)
        self.release({})
        self._visit.remember(source=wire)
        self._amplifier = Amplifier(source, wire)

    def release(self, request: Json) -> None:
        self.pause({})
        if self._amplifier:
            self._amplifier.close()
            self._released = [t for t in (*self._released, self._amplifier.thread) if t.is_alive()]
        self._amplifier = self._electrodes = self._trial = None

    def set_grid(self, request: Json) -> None:
        self._electrodes = Electrodes(self._live_signal(), field(request, "grid", str).strip())
        self._visit.remember(grid=self._electrodes.grid)

    def _layout(self) -> Electrodes:
        signal = self._live_signal()
        if self._electrodes is None or self._electrodes.signal is not signal:
            grid = self._visit.settings.grid or usual_grid(signal.stream.n_channels)
            self._electrodes = Electrodes(signal, grid)
        return self._electrodes

    def _demo_cue(self) -> _demo.Act | None:
        if (take := self._take) is None:
            return None
        task, level = take.asked
        return (0, 1.0) if task == REST else (1 + _demo.MOVEMENTS.index(task), level)

    # Recording

    def record(self, request: Json) -> None:
        """Go on with a `series`, or begin one: for training with a `plan`, and else a check."""
        self._check_idle()
        layout, visit = self._layout(), self._visit
        stream = layout.signal.stream
        if "series" in request:
            series = self._series(request)
            series.check_resumable(stream)
        elif "plan" in request:
            plan = Plan.parse(request["plan"])
            plan.check_names()
            if visit.settings.demo and not set(plan.tasks) <= set(_demo.MOVEMENTS):
                raise InputError(f"the simulated person can only {' and '.join(_demo.MOVEMENTS)}.")
            series = visit.begin("training", plan, stream)
        else:
            trained, like = self._trained(), visit.latest("training")
            trained.bundle.check_source(stream.fs, stream.n_channels, "the amplifier")
            series = visit.begin("check", trained.check_plan(like.plan if like else None), stream)
        if not series.pending():
            raise InputError("all repetitions are recorded. Choose one to redo.")
        visit.remember(grid=layout.grid)
        self._take, self._take_note = Take(series, layout.signal), ""

    def redo(self, request: Json) -> None:
        if self._take:
            self._take.redo()

    def discard(self, request: Json) -> None:
        take, onset_s = field(request, "take", int), field(request, "onset_s", int, float)
        self._series(request).discard(take, onset_s)

    def pause(self, request: Json) -> None:
        if self._take:
            self._end_take("Paused.")

    def _end_take(self, why: str) -> None:
        assert self._take is not None
        take, self._take, self._take_note = self._take, None, why
        try:
            take.close()
            if take.series.name.startswith("check") and not take.series.pending():
                self.check({"series": take.series.name})
        except (MyoError, OSError) as error:
            self._take_note = explain(error)

    # Training and checking

    def train(self, request: Json) -> None:
        self._check_idle()
        series, visit = self._series(request), self._visit
        edited = edited_file(units_path(series.file(".myob"))) if request.get("edited") else None
        if request.get("edited") and edited is None:
            raise InputError(f"the units of {series.name} have not been edited since its training.")
        commands = training_commands(series, visit.settings.grid, edited)
        self._job = Job(visit.folder, commands, makes=series.file(".myob").name)

    def check(self, request: Json) -> None:
        self._check_idle()
        name, visit = self._trained().facts["name"], self._visit
        self._job = Job(
            visit.folder, check_commands(self._series(request), visit.settings.grid, name)
        )

    def cancel(self, request: Json) -> None:
        if self._job:
            self._job.cancel()

    def choose(self, request: Json) -> None:
        if (name := field(request, "bundle", str)) not in self._bundles():
            raise InputError("there is no such bundle in this visit's folder.")
        _results.trained(self._visit.folder / name)
        self._visit.remember(bundle=name)

    def _bundles(self) -> list[str]:
        return sorted(path.name for path in self._visit.folder.glob("*.myob"))

    # The editor, on the server's other thread

    def _in_editor(self, action: str, request: Json) -> Json:
        """Loading its page opens the units of the chosen bundle, as they are by then."""
        path = units_path(self._trained().bundle.name)
        if not (changed := _results.changed_ns(path)):
            raise InputError(f"{path.name} is not in the folder. Train again to get it.")
        if self._editing is None or (self._editing[0], self._editing[1].path) != (changed, path):
            if action != "units":
                raise InputError(
                    "these units have been trained or chosen anew. Load the page again."
                )
            self._close_editor()
            self._editing = changed, Editing(path, None, None, {})
        return getattr(self._editing[1], action)(request) | {"console": True}

    def _close_editor(self) -> None:
        if self._editing:
            self._editing[1].close()
        self._editing = None

    # The board

    def reach_board(self, request: Json) -> None:
        to = field(request, "board", str).strip()
        if self._board and self._board.busy:
            raise InputError("the board is busy. Wait for its answer.")
        if self._board:
            self._board.close()
        self._visit.remember(board=to)
        self._board, self._flashes, self._stopped = self._line_to(to), 0, []

    def _line_to(self, board: str) -> BoardLine:
        return BoardLine(board, self._visit.folder / "board")

    def flash(self, request: Json) -> None:
        trained = self._trained()
        if self._board is None or self._board.busy:
            raise InputError("connect to the board first, and let it finish what it is doing.")
        if field(request, "sha256", str) != trained.sha256:
            raise InputError("the bundle has just changed. Look at its verdict, and flash again.")
        self._board.flash(trained.bundle)

    def stop(self, request: Json) -> None:
        """On the board and on this computer alike."""
        if self._board is None and self._visit.settings.board:
            self._board = self._line_to(self._visit.settings.board)
        self._stopped = [self._here]
        if self._board and self._board.to != HERE:
            self._stopped.append(self._board)
        for line in self._stopped:
            line.stop()

    def _after_stop(self) -> Json | None:
        if self._stopped and (answer := BoardLine.after_stop(self._stopped)):
            return answer
        self._stopped = []
        return None

    # What the page shows

    def state(self, request: Json) -> Json:
        visit, signal, amplifier = self._visit, self._signal, self._amplifier
        state: Json = {
            "folder": str(visit.folder),
            "settings": asdict(visit.settings),
            "amplifier": {
                "wanted": amplifier is not None,
                "stream": str(signal.stream) if signal else "",
                "lost": signal.tally.samples["loss"] if signal else 0,
                "problem": amplifier.problem if amplifier else "No amplifier is connected.",
            },
            "series": {kind: _describe(visit.latest(kind)) for kind in ("training", "check")},
            "recording": self._take.series.name if self._take else None,
            "take_note": self._take.note if self._take else self._take_note,
            "job": self._job.describe() if self._job else None,
            "bundles": self._bundles(),
            "board": self._board.describe() if self._board else None,
            "stop": self._after_stop(),
        }
        for part in (self._bundle_state, self._live_state):
            try:
                state |= part(request)
            except (MyoError, OSError) as error:
                state["problem"] = str(error)
        return state

    def _bundle_state(self, request: Json) -> Json:
        if not self._visit.settings.bundle:
            return {}
        trained, page = self._trained(), self.report()
        path = Path(trained.bundle.name)
        series = self._visit.series.get(path.stem)
        is_current = page and _results.changed_ns(page) >= _results.changed_ns(path)
        bundle = trained.facts | {
            "outdated": bool(series and _results.is_outdated(path, series)),
            "edited": series.name if series and edited_file(units_path(path)) else None,
            "report": str(_results.changed_ns(page)) if page and is_current else None,
            "commands": self._rig_commands(trained.facts["tasks"]),
        }
        return {"bundle": bundle, "check": _results.last_check(self._visit, trained.sha256)}

    def _rig_commands(self, tasks: list[str]) -> list[str]:
        """What a person types to stimulate, which the page cannot do."""
        settings, folder = self._visit.settings, self._visit.folder
        wire = settings.source.split(":", 2)[2] if settings.source.startswith("ssh:") else None
        wire, stimulator = self._bench or (wire or settings.source or "WIRE", "DRIVER:PORT")
        here = settings.board == HERE
        store = str(folder / "board") if here else DEFAULT_STORE
        rig = str(folder / "rig.toml") if here else "rig.toml"
        channels = [f"--channel={index}={name}" for index, name in enumerate(tasks)]
        channels += ["--bundle", str(folder / settings.bundle)] * here
        calibrate = ["calibrate", "--stimulator", stimulator, *channels, "-o", rig]
        run = ["run", "--store", store, "--source", wire, "--rig", rig, "--arm"]
        return [shlex.join(["myoedge", *words]) for words in (calibrate, run)]

    def _live_state(self, request: Json) -> Json:
        step, signal, take = request.get("step"), self._signal, self._take
        if signal is None:
            return {}
        if step == "electrodes":
            layout, channel = self._layout(), field(request, "channel", int)
            shown = {"grid": layout.grid, "traces": traces(signal, channel)}
            return {"electrodes": layout.describe() | shown}
        if step == "cues" and take:
            return {"take": take.show() | self._layout().judged()}
        if step == "try" and self._visit.settings.bundle:
            trial, bundle = self._trial, self._trained().bundle
            fits = trial and trial.bundle is bundle and trial.signal is signal
            if not (trial and fits and trial.behind_s < _MOST_BEHIND_S):
                trial = self._trial = Trial(bundle, signal)
            return {"trial": trial.show()}
        return {}


def _describe(series: Series | None) -> Json | None:
    if series is None:
        return None
    done = [{"take": n, "onset_s": cue.onset_s, "task": cue.name} for n, cue in series.repetitions]
    return {
        "name": series.name,
        "plan": asdict(series.plan),
        "done": done,
        "pending": series.pending(),
    }
