"""The load of a whole `myoedge run` on a Raspberry Pi, from its instructions under QEMU. Estimate.

The board's wheel runs in an arm64 Python, and reads an emulated amplifier in real time.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks._bench_rig import RIG, STREAM, stimulator
from benchmarks._live_workload import adaptive, workload
from myobridge.amplifiers import Emulator
from myoedge.internal.table import format_table
from myoedge.stimulation import load_rig, read_log
from myoedge.timing._load import SLICE_S, load_of
from tests.cross.board import environment, install_wheel, python_command
from tests.outside import ROOT

# Hertz, and assumed cycles for each instruction. Those are half as many again as llvm-mca gives the
# core's inner loops, for caches and the interpreter.
BOARDS = {"Pi Zero 2 W": (1.0e9, 1.5), "Pi 4": (1.5e9, 1.1)}
CYCLES_A_CALL = 10_000  # assumed, with the interrupt and the waking that go with it
BLOCK, SECONDS = 4, 8

# QEMU cannot solve in real time, so the solver gets its segments one by one.
SOLVING = """
import numpy as np
from myoedge import Bundle
from myoedge.adaptation._solver import Solver

solver, counted = Solver(Bundle.load("adaptive.myob")), np.memmap("counted", np.uint64)
for segment in np.load("segments.npy"):
    solver.solve([segment])
    print(counted[0])
"""


class Board:
    def __init__(self, folder):
        self.folder = folder
        subprocess.run(["make", "-C", ROOT, "wheel-aarch64"], check=True, capture_output=True)
        install_wheel(folder / "site")
        plugin = folder / "counter.so"
        source = ROOT / "benchmarks" / "counter.c"
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", plugin], check=True)
        self._counted = np.memmap(folder / "counted", np.uint64, "w+", shape=2)
        self._python = python_command("-plugin", f"{plugin},into={folder / 'counted'}")
        self._options = {"cwd": folder, "env": environment("site")}
        bundle, self._counts = workload()
        bundle.save(folder / "frozen.myob")
        adaptive().save(folder / "adaptive.myob")

    def run(self, *flags):
        """Instructions and system calls in a second."""
        marks = []

        def spent(pid):
            marks.append(self._counted.astype(float))
            return marks[-1][0]

        wire = f"serial:{self.folder / 'port'}"
        command = [*self._python, "-m", "myoedge", "run", "frozen.myob", "--source", wire, *flags]
        with Emulator(wire, STREAM, block=BLOCK) as amplifier:
            load_of(command, amplifier, self._counts, SECONDS, spent=spent, **self._options)
        return np.median(np.diff(marks, axis=0), axis=0) / SLICE_S

    def solver(self):
        np.save(self.folder / "segments.npy", self._counts.reshape(8, -1, STREAM.n_channels)[:3])
        counted = subprocess.check_output([*self._python, "-c", SOLVING], **self._options).split()
        return (int(counted[2]) - int(counted[1])) * STREAM.fs / (len(self._counts) / 8), 0


def runs(board):
    folder = board.folder
    yield "frozen", board.run("--spikes=spikes", "--outputs=outputs")
    (folder / "rig.toml").write_text(RIG.format(port=folder / "stimulator"))
    with stimulator(folder / "stimulator"):
        armed = board.run("--rig=rig.toml", "--arm")
    pulses = sum(entry.event == "pulse" for entry in read_log(load_rig(folder / "rig.toml").log))
    yield f"frozen and armed ({pulses} pulses)", armed
    yield "the solver, which adapting adds", board.solver()


def main():
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            [
                name,
                f"{instructions / 1e6:.1f}",
                f"{calls:.0f}",
                *(
                    f"{(instructions * cycles + calls * CYCLES_A_CALL) / hz:.1%}"
                    for hz, cycles in BOARDS.values()
                ),
            ]
            for name, (instructions, calls) in runs(Board(Path(folder)))
        ]
    print(f"Estimate: shares of one core. {STREAM}, in frames of {BLOCK}")
    print(format_table(["run", "million instructions/s", "system calls/s", *BOARDS], rows))


if __name__ == "__main__":
    main()
