"""The CPU time of a whole `myoedge run`, fed in real time by an emulated amplifier. Linux only."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from myobridge.amplifiers import Emulator, Stream
from myobridge.errors import MyoError
from myoedge.bundle import Bundle
from myoedge.timing._workload import noise_for

SLICE_S = 0.5  # all that a run does now and then, it does this often

_START_S = 120.0
_WARM_UP_S, _BUSY = 20.0, 0.8  # a solver takes a whole core until it has started
_NOISE_S = 2.0  # a shorter loop would be taken for a frozen stream


class Load(NamedTuple):
    """Shares of one core: of a process with all its threads, and of the processes it started."""

    own: float
    children: float

    @property
    def total(self) -> float:
        return self.own + self.children


def run_load(bundle: Bundle, *, frozen: bool, kernel: str, seconds: float) -> Load:
    """On noise over the serial link, writing the discharges and any outputs."""
    bits = 16 if bundle._chain.input.bits <= 16 else 24
    stream = Stream(bundle.fs, bundle.n_channels, bits, bundle.uv_per_count)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        bundle.save(folder / "bundle")
        wire = f"serial:{folder / 'port'}"
        command = [sys.executable, "-m", "myoedge", "run", f"{name}/bundle", "--source", wire]
        command += ["--kernel", kernel, "--spikes", f"{name}/spikes", *["--frozen"] * frozen]
        command += ["--no-realtime", "--reconnect=0"]  # never to rival a rig, or outlive this
        command += ["--outputs", f"{name}/outputs"] * bool(bundle.output_names)
        with Emulator(wire, stream) as amplifier:
            noise = noise_for(bundle, round(_NOISE_S * bundle.fs))
            return load_of(command, amplifier, noise, seconds)


def cpu_s(pid: int) -> float:
    """Of every thread, to the nanosecond. This is the clock that `clock_getcpuclockid` gives."""
    return time.clock_gettime(~pid << 3 | 2)


def load_of(
    command: Sequence[str | Path],
    amplifier: Emulator,
    counts: NDArray[Any],
    seconds: float,
    *,
    spent: Callable[[int], float] = cpu_s,
    **options: Any,
) -> Load:
    """Run `command`, which reads `amplifier`, and send it `counts` over and over.

    The load is the median over slices of `SLICE_S`, so that starting up does not count. `spent`
    says what a process has used so far, and `options` go to `subprocess.Popen`.

    Raises:
        MyoError: The command ended, or did not connect.
    """
    size = round(SLICE_S * amplifier.stream.fs)
    slices = cycle(np.split(counts[: len(counts) // size * size], len(counts) // size))

    def after_a_slice(process: "subprocess.Popen[bytes]") -> tuple[float, float]:
        amplifier.send(next(slices))
        _require(process, words)
        return spent(process.pid), sum(map(spent, _children(process.pid)))

    with tempfile.TemporaryFile() as words:
        options = {"stdin": subprocess.DEVNULL, "stdout": words, "stderr": words, **options}
        with subprocess.Popen(command, **options) as process:
            try:
                _await_connection(amplifier, process, words)
                marks = [after_a_slice(process)]
                for _ in range(round(_WARM_UP_S / SLICE_S)):
                    marks = [marks[-1], after_a_slice(process)]
                    if marks[1][1] - marks[0][1] < _BUSY * SLICE_S:
                        break
                marks += [after_a_slice(process) for _ in range(round(seconds / SLICE_S) - 1)]
            finally:
                process.terminate()
    own, children = np.diff(marks, axis=0).T * amplifier.stream.fs / size
    return Load(float(statistics.median(own)), float(statistics.median(children)))


def _await_connection(amplifier: Emulator, process: "subprocess.Popen[bytes]", words: Any) -> None:
    deadline_s = time.monotonic() + _START_S
    while not amplifier.wait(0.2):
        _require(process, words)
        if time.monotonic() > deadline_s:
            raise MyoError(f"the run that was being timed did not connect in {_START_S:g} s.")


def _require(process: "subprocess.Popen[bytes]", words: Any) -> None:
    if process.poll() is not None:
        words.seek(0)
        said = words.read().decode(errors="replace").strip().rpartition("\n")[2]
        raise MyoError(f"the run that was being timed has ended: {said}")


def _children(pid: int) -> list[int]:
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):  # it has just ended
            if int(path.read_bytes().rpartition(b")")[2].split()[1]) == pid:
                found.append(int(path.parent.name))
    return found
