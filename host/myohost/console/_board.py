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
        self._stopping, self._stop_answer = False, (False, "")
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
        self._stop_answer = False, f"Stop is not confirmed yet. {_LAST_RESORT}"
        self._stopping = True
        self._wake.set()

    def close(self) -> None:
        self._closed = True
        self._wake.set()

    def describe(self) -> Json:
        status, (heard_s, runs) = self._status, self._runs
        active = status.active if status else None
        return {
            "connected": status is not None,
            "problem": self._problem or self._unwatchable,
            "active": asdict(active) if active else None,
            "sent": None if self._bundle is None else self._sent,
            # Old currents must never pass for present ones.
            "runs": list(map(asdict, runs)) if time.monotonic() - heard_s < _STALE_S else None,
            "stop": dict(zip(["confirmed", "text"], self._stop_answer, strict=True)),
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
                if self._stopping:
                    self._stopping = False
                    self._stop_answer = False, f"Stop did not reach the board. {_LAST_RESORT}"
                self._wake.wait()

    def _serve(self, board: Board | _ThisComputer) -> None:
        def progress(stage: str, done: float) -> None:
            self._sent = done
            self._pass_on_stop(board)

        self._pass_on_stop(board)
        self._status, self._problem, self._unwatchable = board.status(), "", ""
        while not self._closed:
            self._wake.clear()
            self._pass_on_stop(board)
            if bundle := self._bundle:
                name = Path(bundle.name).name
                self._status = board.flash(bundle.data, name=name, progress=progress)
                self._bundle, self.flashed = None, self.flashed + 1
            if not self._unwatchable:
                self._watch(board)
            self._wake.wait(_POLL_S)

    def _watch(self, board: Board | _ThisComputer) -> None:
        try:
            runs = board.runs()
        except MyoError as error:
            if "Upgrade the board" not in str(error):
                raise
            self._unwatchable = (
                "The board can be flashed, but needs upgrading to watch or stop runs."
            )
        else:
            if any(run.stimulation == "armed" for run in runs) and self._stop_answer[0]:
                self._stop_answer = False, ""  # someone has armed it again
            self._runs = time.monotonic(), runs

    def _pass_on_stop(self, board: Board | _ThisComputer) -> None:
        if not self._stopping:
            return
        answers = board.stop()
        self._stopping = False
        if answers and all(answers.values()):
            self._stop_answer = True, "Stimulation is stopped. Only `myoedge arm` starts it again."
        else:
            cause = "A run did not confirm" if answers else "The board has no run with a rig"
            self._stop_answer = False, f"{cause}. {_LAST_RESORT}"
