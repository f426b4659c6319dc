"""The run loop against an emulated amplifier in another process: latency, rate and memory.

python -m benchmarks.live [--only latency|loaded|adapting|rate|memory] [--seconds S] [--hours H]
"""

import argparse
import math
import os
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from benchmarks._bench_rig import RIG, STREAM, amplifier, every_core_busy, stimulator
from benchmarks._live_workload import SIGNAL_S, adaptive, workload
from myobridge.amplifiers import open_source
from myobridge.amplifiers._link_messages import encode_samples
from myoedge import Pipeline
from myoedge.internal.process import low_latency
from myoedge.live import run
from myoedge.stimulation import load_rig, read_log
from tests.bridge.amplifiers.bench import wire_for
from tests.loopback import NoNamespace, loopback_namespace

DRIVERS = ("serial", "quattrocento", "lsl")
BAUD = 3e6


def sending(wire, seconds, speed=1.0):
    return amplifier(wire, workload()[1], round(seconds / SIGNAL_S), speed)


def full_run(bundle, source, folder, seconds, **options):
    """With every file and the live view, on a terminal that takes all it is given."""
    files = {name: folder / name for name in ("spikes", "outputs", "record")}
    limits = {"duration_s": seconds, "wait_s": 60, "reconnect_s": 0}
    with Path(os.devnull).open("w") as terminal:
        terminal.isatty = lambda: True
        return run(bundle, source, overwrite=True, show=terminal, **limits | files | options)


@contextmanager
def noting_stolen_time():
    """A virtual machine's host may hold its cores back, and no priority helps against that."""

    def ticks():
        return np.array(Path("/proc/stat").read_text().split()[1:9], float)

    before = ticks()
    yield
    spent = ticks() - before
    row("time taken by a virtual machine's host", f"{spent[7] / spent.sum():5.1%}")


def row(name, figure, target=None, met=None):
    verdict = "" if target is None else f"target {target}: {'met' if met else 'MISSED'}"
    print(f"  {name:46}{figure:30}{verdict}".rstrip(), flush=True)


def spread(times_ms):
    return "{:5.2f} {:5.2f} {:6.2f} ms".format(*np.percentile(times_ms, [50, 99, 100]))


def block_spread(percentiles_ms):
    return "{p50:5.2f} {p99:5.2f} {max:6.2f} ms".format(**percentiles_ms)


def bare_loop_ms(bundle, wire, seconds):
    """The baseline: read and process, with no checks, files or view."""
    pipeline, times_ms, left = Pipeline(bundle), [], seconds * STREAM.fs
    with sending(wire, seconds), open_source(wire) as source, low_latency(True):
        source.connect(60)
        while left > 0:
            block = source.read(60)
            pipeline.process(block.counts)
            times_ms.append((time.monotonic() - block.arrival_s) * 1e3)
            left -= block.lost + len(block.counts)
    return times_ms


def latency(title, bundle, wire, folder, seconds, **options):
    events = []

    def note(decoded):
        now_s = time.monotonic()
        events.extend((peak, now_s) for peak in decoded.spikes[:, 1].tolist())

    with sending(wire, seconds) as results:
        summary = full_run(bundle, wire, folder, seconds, on_decoded=note, **options)
        origin_s, frame = results.get(timeout=30)
    peak, event_s = np.array(events).T
    seen = peak + bundle.delay_samples
    peak_s, seen_s, sent_s = origin_s + np.array([peak, seen, (seen // frame + 1) * frame]) / 2048
    print(f"{title}: {len(peak)} discharges, frames of {frame} samples, ", end="")
    print(f"{'real-time' if summary.realtime else 'ordinary'} priority (p50, p99, worst)")
    row("the detector's look-ahead", spread((seen_s - peak_s) * 1e3))
    row("filling the frame", spread((sent_s - seen_s) * 1e3))
    row("the sender, the wire, waking up and the loop", spread((event_s - sent_s) * 1e3))
    whole_ms = (event_s - peak_s) * 1e3
    met = np.percentile(whole_ms, 99) <= 10
    row("from a source's peak to its event", spread(whole_ms), "p99 <= 10 ms", met)
    block_ms = summary.latency_ms
    figure = block_spread(block_ms)
    row("from a block's arrival to its output", figure, "p99 < 2 ms", block_ms["p99"] < 2)
    if bundle.adaptive:
        row("updates of the filters", f"{summary.filter_updates} in {seconds:.0f} s")
    return frame, block_ms


def all_latency(bundle, folder, options):
    for driver in options.drivers:
        with noting_stolen_time():
            wire = wire_for(driver, folder)
            frame, block_ms = latency(driver, bundle, wire, folder, options.seconds)
            bare_ms = bare_loop_ms(bundle, wire, 2 * SIGNAL_S)
            row("the same in a bare read-and-process loop", spread(bare_ms))
            ratio = block_ms["p50"] / np.median(bare_ms)
            row("the loop over that baseline, at p50", f"{ratio:5.2f} times")
        if driver == "serial":
            n_bytes = len(encode_samples(np.ones((frame, 64), np.int32), 0, 16))
            uart_ms = n_bytes * 10 / BAUD * 1e3
            row("a real UART at 3 Mbaud would add (estimate)", f"{uart_ms:5.2f} ms")
            row("between two decoder outputs", f"{bundle.hop_samples / bundle.fs * 1e3:5.2f} ms")


def loaded(bundle, folder, options):
    """The worst that a board is asked: stimulating and publishing, while other programs run."""
    (folder / "rig.toml").write_text(RIG.format(port=folder / "stimulator"))
    rig, wire = load_rig(folder / "rig.toml"), wire_for("serial", folder)
    extras = {"rig": rig, "arm": True, "lsl": "benchmark" if "lsl" in options.drivers else None}
    with stimulator(folder / "stimulator"), every_core_busy(), noting_stolen_time():
        latency("serial, armed, cores busy", bundle, wire, folder, options.seconds, **extras)
        log = read_log(rig.log)
        pulses = sum(entry.event == "pulse" for entry in log)
        faults = [f"{e.details['cause']} at {e.time_s:.1f} s" for e in log if e.event == "fault"]
        row("pulses", str(pulses), "above 0", pulses > 0)
        row("faults", ", ".join(faults) or "none", "none", not faults)


def adapting(bundle, folder, options):
    with noting_stolen_time():
        latency("serial, adapting", adaptive(), wire_for("serial", folder), folder, options.seconds)


def rate(bundle, folder, options):
    seconds, last_s = 5 * options.seconds, [0.0]

    def note(decoded):
        last_s[0] = time.monotonic()

    for driver in options.drivers:
        wire = wire_for(driver, folder)
        print(f"{driver}: ten times the rate, for {seconds:.0f} s of signal")
        with sending(wire, seconds, speed=10) as results, noting_stolen_time():
            summary = full_run(bundle, wire, folder, seconds, on_decoded=note)
            speed = summary.duration_s / (last_s[0] - results.get(timeout=30)[0])
            lost, late = summary.lost_samples, summary.late_samples
            row("kept up at", f"{speed:.2f} times", "10 times", speed >= 9.95)
            row("samples lost, and late", f"{lost} and {late}", "0", lost + late == 0)
            row("from a block's arrival to its output", block_spread(summary.latency_ms))


def memory(bundle, folder, options):
    wire, seconds, marks = f"serial:{folder}/port", whole_signals(options.hours * 3600), []

    def note(decoded):
        if (decoded.window_ends >= len(marks) * seconds * STREAM.fs / 120).any():
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            mib = pages * os.sysconf("SC_PAGE_SIZE") / 2**20
            marks.append((time.monotonic(), mib, sys.getallocatedblocks()))

    with sending(wire, seconds, speed=math.inf):
        summary = full_run(
            bundle, wire, folder, seconds, on_decoded=note, record=os.devnull, realtime=False
        )
    times_s, resident, objects = np.array(marks).T
    early, late = np.median(resident[10:30]), np.median(resident[-20:])
    print(f"{summary.duration_s / 60:.0f} minutes of signal, as fast as the link carries it")
    row("speed", f"{summary.duration_s / np.ptp(times_s):.0f} times real time")
    row("resident memory, second sixth and last", f"{early:.1f} and {late:.1f} MiB")
    row(
        "Python's allocations, the same",
        f"{objects[10:30].min():.0f} and {objects[-20:].min():.0f}",
    )
    row("growth of resident memory", f"{late - early:+.1f} MiB", "under 2 MiB", late - early < 2)


def whole_signals(seconds):
    return SIGNAL_S * max(round(float(seconds) / SIGNAL_S), 1)


def main():
    parts = {
        "latency": all_latency,
        "loaded": loaded,
        "adapting": adapting,
        "rate": rate,
        "memory": memory,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--seconds", type=whole_signals, default=60, help="of each latency run")
    parser.add_argument("--hours", type=float, default=1, help="of signal in the memory run")
    options = parser.parse_args()
    bundle = workload()[0]
    print(f"Emulated: {STREAM}; {bundle.n_units} units of {bundle.n_taps} taps")
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        options.drivers = DRIVERS
        try:
            stack.enter_context(loopback_namespace())
        except NoNamespace:
            options.drivers = DRIVERS[:-1]
            print("LSL is skipped: run this as root, or after `python -m tests.loopback`")
        for name, part in parts.items():
            if options.only in (None, name):
                part(bundle, Path(folder), options)


if __name__ == "__main__":
    main()
