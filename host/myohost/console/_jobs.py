"""Long work, as the very commands that a user could type in the visit's folder."""

import os
import shlex
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from myobridge.errors import MyoError
from myoedge.internal.atomic import atomic_write
from myohost.console._server import Json, explain
from myohost.console._visit import Series

_NICENESS = 10  # the amplifier's thread comes first


@dataclass(frozen=True)
class Command:
    """With `result`, the command prints JSON for that file, and may then exit with 1."""

    stage: str
    words: list[str]
    result: Path | None = None


def training_commands(series: Series, grid: str, units: Path | None) -> list[Command]:
    session, bundle, page = (series.file(ending).name for ending in (".toml", ".myob", ".html"))
    ready = ["--units", units.name] if units else []
    return [
        *_labelling(series, grid),
        Command("Training", ["train", session, "-o", bundle, *ready]),
        Command("Writing the report", ["report", bundle, "-o", page]),
    ]


def check_commands(series: Series, grid: str, bundle: str) -> list[Command]:
    words = ["check", f"./{bundle}", series.file(".toml").name, "--json"]
    return [*_labelling(series, grid), Command("Scoring", words, series.file(".json"))]


def _labelling(series: Series, grid: str) -> list[Command]:
    options = [f"--task={name}" for name in series.plan.tasks]
    options += ["--ramp"] * (series.plan.kind == "ramp") + [f"--grid={grid}"] * bool(grid)
    commands = []
    for take in series.write_session():
        raw, cues, out = (series.file(end, take).name for end in (".myorec", ".cues.tsv", ".npz"))
        words = ["label", raw, "--cues", cues, "-o", out, "--overwrite", *options]
        commands.append(Command("Fitting the cues to the EMG", words))
    return commands


class Job:
    """Runs commands in turn, until one fails.

    Attributes:
        makes: The name of the bundle that it trains, if it does.
    """

    def __init__(self, folder: Path, commands: list[Command], makes: str = "") -> None:
        self.makes, self._folder, self._commands = makes, folder, commands
        self.problem, self._stage, self._done = "", "Starting", 0
        self._notes: list[str] = []
        self._started_s = self._now_s = time.monotonic()
        self._process: subprocess.Popen[bytes] | None = None
        self._cancelled, self._lock = False, threading.Lock()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def describe(self) -> Json:
        self._now_s = time.monotonic() if self.running else self._now_s
        return {
            "running": self.running,
            "trains": bool(self.makes),
            "stage": self._stage,
            "done": self._done,
            "seconds": round(self._now_s - self._started_s),
            "problem": self.problem,
            "notes": list(self._notes),
            "commands": [shlex.join(["myohost", *each.words]) for each in self._commands],
        }

    def cancel(self) -> None:
        with self._lock:
            self._cancelled = True
            if self._process and self._process.poll() is None:
                _end(self._process)

    def _work(self) -> None:
        try:
            for command in self._commands:
                self._stage = command.stage
                self._run(command)
                self._done += 1
        except (MyoError, OSError) as error:
            self.problem = "Cancelled." if self._cancelled else explain(error)

    def _run(self, command: Command) -> None:
        with tempfile.TemporaryFile() as output:
            with self._lock:
                if self._cancelled:
                    raise MyoError("cancelled")
                # -P, for the folder may have come from anyone, and must not supply modules.
                process = self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "myohost", *command.words],
                    cwd=self._folder,
                    env={**os.environ, "PYTHONIOENCODING": "utf-8", "COLUMNS": "1000"},
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=subprocess.PIPE,
                    start_new_session=True,
                )
            with suppress(AttributeError, OSError):
                os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
            with process:
                last = self._follow(process)
            output.seek(0)
            printed = output.read()
        if command.result and process.returncode in (0, 1) and printed.startswith(b"{"):
            with atomic_write(command.result) as file:
                file.write(printed)
        elif process.returncode:
            raise MyoError(last or f"`myohost {command.words[0]}` ended with {process.returncode}.")
        elif command.words[0] == "label":
            self._notes.append(printed.decode(errors="replace").strip())

    def _follow(self, process: "subprocess.Popen[bytes]") -> str:
        """Standard error has a line for each stage, warning and error. Returns the last."""
        assert process.stderr is not None
        line = ""
        for line in (raw.decode(errors="replace").strip() for raw in process.stderr):
            if line.endswith("."):
                self._notes += [] if line.startswith(("Error: ", "The units are in")) else [line]
            else:
                self._stage = line
        return line.removeprefix("Error: ")


def _end(process: "subprocess.Popen[bytes]") -> None:
    """With its workers, which have its process group."""
    if os.name == "posix":
        with suppress(ProcessLookupError):
            os.killpg(process.pid, 15)
    else:
        process.terminate()
