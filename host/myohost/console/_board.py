"""The line to the board, on a thread of its own: flash, watch and stop. It cannot arm."""

import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from pathlib import Path

from myobridge.errors import MyoError
from myobridge.flashing import Board, Run, Status, connect
from myoedge import Bundle
from myoedge.live.internal import LocalRuns
from myoedge.store import Store
from myohost.console._server import Json, explain

HERE = "here"

_POLL_S = 0.1
_STALE_S = 2.0
_LAST_RESORT = "If pulses go on, switch the stimulator off."


class _ThisComputer:
    """Stands in for a board on the bench."""

    def __init__(self, store: Path) -> None:
        self._store, self._runs = Store(store), LocalRuns()

    def status(self) -> Status:
        return self._store.status()

    def flash(self, data: bytes, *, name: str, progress: Callable[[str, float], None]) -> Status:
        return self._store.install(data, name=name)

    def runs(self) -> list[Run]:
        return self._runs.watch()

    def stop(self) -> dict[int, bool]:
        return {pid: answer is not None for pid, answer in self._runs.stop()}


class BoardLine:
    """After a failure it connects again only when asked to, since ssh may prompt.

    Attributes:
        flashed: Counts the flashes that succeeded.
    """

    def __init__(self, to: str, store_here: Path) -> None:
        self.to, self._store_here, self.flashed = to, store_here, 0
        self._status: Status | None = None
        self._runs: tuple[float, list[Run]] = (0.0, [])
        self._problem = self._unwatchable = ""
        self._stopping, self._stop_failed = False, False
        self._confirmations: list[bool] | None = None
        self._bundle: Bundle | None = None
        self._sent = 0.0
        self._closed, self._wake = False, threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    @property
    def busy(self) -> bool:
        return self._bundle is not None or self._stopping

    def flash(self, bundle: Bundle) -> None:
        self._bundle, self._sent, self._problem = bundle, 0.0, ""
        self._wake.set()

    def stop(self) -> None:
        self._stop_failed, self._confirmations, self._stopping = False, None, True
        self._wake.set()

    def close(self) -> None:
        self._closed = True
        self._wake.set()

    @property
    def runs(self) -> list[Run] | None:
        """None unless they were heard of just now: old currents must not pass for present ones."""
        heard_s, runs = self._runs
        return runs if time.monotonic() - heard_s < _STALE_S else None

    def describe(self) -> Json:
        status, runs = self._status, self.runs
        active = status.active if status else None
        return {
            "connected": status is not None,
            "problem": self._problem or self._unwatchable,
            "active": asdict(active) if active else None,
            "sent": None if self._bundle is None else self._sent,
            "runs": None if runs is None else list(map(asdict, runs)),
        }

    def _connect(self) -> AbstractContextManager[Board | _ThisComputer]:
        return nullcontext(_ThisComputer(self._store_here)) if self.to == HERE else connect(self.to)

    def _work(self) -> None:
        while not self._closed:
            self._wake.clear()
            try:
                with self._connect() as board:
                    self._serve(board)
            except (MyoError, OSError) as error:
                self._problem, self._status, self._bundle = explain(error), None, None
                self._runs = (0.0, [])
                self._stop_failed, self._stopping = self._stop_failed or self._stopping, False
                self._wake.wait()

    def _serve(self, board: Board | _ThisComputer) -> None:
        def progress(stage: str, done: float) -> None:
            self._sent = done
            self._pass_on_stop(board)
            if time.monotonic() - self._runs[0] > _STALE_S / 2:
                self._watch(board)

        self._pass_on_stop(board)
        self._status, self._problem, self._unwatchable = board.status(), "", ""
        while not self._closed:
            self._wake.clear()
            self._pass_on_stop(board)
            if bundle := self._bundle:
                name = Path(bundle.name).name
                self._status = board.flash(bundle.data, name=name, progress=progress)
                self._bundle, self.flashed = None, self.flashed + 1
            self._watch(board)
            self._wake.wait(_POLL_S)

    def _watch(self, board: Board | _ThisComputer) -> None:
        if self._unwatchable:
            return
        try:
            runs = board.runs()
        except MyoError as error:
            if "Upgrade the board" not in str(error):
                raise
            self._unwatchable = (
                "The board can be flashed, but needs upgrading to watch or stop runs."
            )
        else:
            self._runs = time.monotonic(), runs

    def _pass_on_stop(self, board: Board | _ThisComputer) -> None:
        if self._stopping:
            confirmations = list(board.stop().values())
            self._watch(board)
            self._confirmations, self._stopping = confirmations, False

    @staticmethod
    def after_stop(lines: "list[BoardLine]") -> Json | None:
        """What is known now of the runs that were told to stop. None if someone has armed one."""

        def doubt(text: str) -> Json:
            return {"confirmed": False, "text": f"{text}. {_LAST_RESORT}"}

        answers, seen = [line._confirmations for line in lines], [line.runs for line in lines]
        if any(line._stop_failed for line in lines):
            return doubt("Stop did not reach the board")
        if None in answers:
            return doubt("Stop is not confirmed yet")
        confirmations = [each for answer in answers for each in answer or ()]
        if not all(confirmations):
            return doubt("A run did not confirm the stop")
        runs = [run for each in seen for run in each or ()]
        if any(run.stimulation in ("armed", "waiting") for run in runs):
            return None
        if None in seen or any(run.state == "silent" for run in runs):
            return doubt("The board or a run is no longer heard, so it may have been armed since")
        if not confirmations:
            return doubt("Stop found no run with a rig")
        return {"confirmed": True, "text": "Stimulation is stopped, until someone arms it again."}
