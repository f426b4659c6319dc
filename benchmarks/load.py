"""The CPU time of a whole `myoedge run`, over that of a bare reader and the core. Emulation."""

import argparse
import os
import sys
import tempfile
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from benchmarks._bench_rig import RIG, STREAM, stimulator
from benchmarks._live_workload import adaptive, workload
from myobridge.amplifiers import Emulator
from myoedge.internal.table import format_table
from myoedge.stimulation import load_rig, read_log
from myoedge.timing import time_bundle
from myoedge.timing._load import load_of
from tests.bridge.amplifiers.bench import wire_for
from tests.loopback import NoNamespace, loopback_namespace

BLOCK = 4
TARGET = 3


@contextmanager
def terminal():
    """One that takes all it is given."""

    def empty():
        with suppress(OSError):
            while os.read(screen, 1 << 16):
                pass

    screen, line = os.openpty()
    thread = threading.Thread(target=empty)
    thread.start()
    try:
        yield line
    finally:
        os.close(line)
        thread.join()
        os.close(screen)


class Bench:
    def __init__(self, folder, seconds):
        self.folder, self._seconds = folder, seconds
        bundle, self._counts = workload()
        bundle.save(folder / "frozen.myob")
        adaptive().save(folder / "adaptive.myob")
        self.core = time_bundle(bundle, block=BLOCK).load

    def _load(self, driver, command, **options):
        wire = wire_for(driver, self.folder)
        with Emulator(wire, STREAM, block=BLOCK) as amplifier:
            command = [sys.executable, "-m", *command, wire]
            return load_of(command, amplifier, self._counts, self._seconds, **options)

    def row(self, name, driver, *flags, bundle="frozen.myob", target=None, **options):
        """The reader is timed anew beside each run, as a virtual machine's speed varies."""
        reader = self._load(driver, ["benchmarks._bare_reader"]).total
        run = self._load(
            driver, ["myoedge", "run", self.folder / bundle, *flags, "--source"], **options
        )
        ratio = run.total / (reader + self.core)
        verdict = f"<= {target}: {'met' if ratio <= target else 'MISSED'}" if target else ""
        solver = f"{run.children:.1%}" if run.children else ""
        return name, f"{run.own:.2%}", solver, f"{reader:.2%}", f"{ratio:.1f}", verdict


def rows(bench, with_lsl):
    folder = bench.folder
    yield bench.row("serial", "serial", target=TARGET)
    files = [f"--{name}={folder / name}" for name in ("spikes", "outputs", "record")]
    with terminal() as line:
        view = {"stderr": line, "env": os.environ | {"TERM": "xterm"}}
        yield bench.row("serial, every file and the view", "serial", *files, "--overwrite", **view)
    yield bench.row("TCP (Quattrocento)", "quattrocento")
    if with_lsl:
        yield bench.row("LSL", "lsl")
    (folder / "rig.toml").write_text(RIG.format(port=folder / "stimulator"))
    with stimulator(folder / "stimulator"):
        armed = bench.row("serial, armed", "serial", f"--rig={folder / 'rig.toml'}", "--arm")
    pulses = sum(entry.event == "pulse" for entry in read_log(load_rig(folder / "rig.toml").log))
    yield *armed[:-1], f"{pulses} pulses"
    yield bench.row("serial, adapting", "serial", bundle="adaptive.myob")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=8, help="of each run")
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        with_lsl = True
        try:
            stack.enter_context(loopback_namespace())
        except NoNamespace:
            with_lsl = False
            print("LSL is skipped: run this as root, or after `python -m tests.loopback`")
        bench = Bench(Path(folder), seconds)
        print(
            f"Shares of one core. {STREAM}, in frames of {BLOCK}; the core takes {bench.core:.2%}"
        )
        header = ["run", "process", "solver", "bare reader", "times reader + core", ""]
        print(format_table(header, list(rows(bench, with_lsl))))


if __name__ == "__main__":
    main()
