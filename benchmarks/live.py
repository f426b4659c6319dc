"""The run loop against an emulated amplifier in another process: latency, rate and memory.

python -m benchmarks.live [--only latency|rate|memory] [--seconds S] [--hours H]
"""

import argparse
import functools
import math
import multiprocessing
import os
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from myobridge.amplifiers import Emulator, EndOfStream, Source, Stream, open_source
from myobridge.amplifiers._link_messages import encode_samples
from myoedge import Pipeline
from myoedge.live import run
from myoedge.live._process import low_latency
from tests.loopback import NoNamespace, loopback_namespace

STREAM = Stream(2048.0, 64, 16, 0.5)
N_UNITS, N_TAPS = 32, 16
SIGNAL_S = 4.0
BAUD = 3e6


class Watched(Source):
    """A source that notes how far the stream has come, and when its last block arrived."""

    def __init__(self, wire):
        self._source = open_source(wire, uv_per_count=STREAM.uv_per_count)
        self.position, self.arrival_s = 0, 0.0

    def connect(self, timeout_s):
        return self._source.connect(timeout_s)

    def read(self, timeout_s):
        if block := self._source.read(timeout_s):
            self.position += block.lost + len(block.counts)
            self.arrival_s = block.arrival_s
        return block

    def close(self):
        self._source.close()


@functools.cache
def workload():
    """A bundle and a signal for it. The imports are slow, and the senders do without them."""
    from tests.edge.bundles import counts_of, toy_recording
    from tests.edge.live.bench import decoding_bundle

    signal = toy_recording(SIGNAL_S, n_channels=STREAM.n_channels, n_units=N_UNITS, trial=1)
    return decoding_bundle(STREAM.n_channels, N_UNITS, N_TAPS), counts_of(signal)


def _send(wire, counts, seconds, speed, results):
    with low_latency(speed < math.inf), Emulator(wire, STREAM, speed=speed) as emulator:
        emulator.wait(60)
        for _ in range(round(seconds / SIGNAL_S)):
            emulator.send(counts)
        results.put((emulator._origin_s, emulator._block))
        emulator.finish()


@contextmanager
def amplifier(wire, seconds, speed=1.0):
    """Yields a queue that gets the time of sample 0 and the samples in a frame."""
    context = multiprocessing.get_context("spawn")
    results = context.Queue()
    arguments = (wire, workload()[1], seconds, speed, results)
    process = context.Process(target=_send, args=arguments, daemon=True)
    process.start()
    try:
        yield results
        process.join(30)
    finally:
        process.kill()


def full_run(bundle, source, folder, **options):
    """With every file and the live view, on a terminal that takes all it is given."""
    files = {name: folder / name for name in ("spikes", "outputs", "record")}
    with Path(os.devnull).open("w") as terminal:
        terminal.isatty = lambda: True
        waits = {"wait_s": 60, "reconnect_s": 0}
        return run(bundle, source, overwrite=True, show=terminal, **waits | files | options)


def row(name, figure, target=None, met=None):
    verdict = "" if target is None else f"target {target}: {'met' if met else 'MISSED'}"
    print(f"  {name:44}{figure:30}{verdict}".rstrip(), flush=True)


def spread(times_ms):
    return "{:5.2f} {:5.2f} {:6.2f} ms".format(*np.percentile(times_ms, [50, 99, 100]))


def bare_loop_ms(bundle, wire, seconds):
    """The baseline: read and process, with no checks, files or view."""
    pipeline, times_ms = Pipeline(bundle), []
    with amplifier(wire, seconds), open_source(wire) as source, low_latency(True):
        source.connect(60)
        with suppress(EndOfStream):
            while block := source.read(60):
                pipeline.process(block.counts)
                times_ms.append((time.monotonic() - block.arrival_s) * 1e3)
    return times_ms


def latency(bundle, wire, folder, seconds):
    source, events = Watched(wire), []

    def note(decoded):
        now_s = time.monotonic()
        events.extend((peak, source.arrival_s, now_s) for peak in decoded.spikes[:, 1].tolist())

    with amplifier(wire, seconds) as results:
        summary = full_run(bundle, source, folder, on_decoded=note)
        origin_s, frame = results.get(timeout=30)
    peak, arrival_s, event_s = np.array(events).T
    seen = peak + bundle.delay_samples
    peak_s, seen_s, sent_s = origin_s + np.array([peak, seen, (seen // frame + 1) * frame]) / 2048
    print(f"{wire.partition(':')[0]}: {len(peak)} discharges, frames of {frame} samples, ", end="")
    print(f"{'real-time' if summary.realtime else 'ordinary'} priority (p50, p99, worst)")
    row("the detector's look-ahead", spread((seen_s - peak_s) * 1e3))
    row("filling the frame", spread((sent_s - seen_s) * 1e3))
    row("the sender, the wire and waking up", spread((arrival_s - sent_s) * 1e3))
    row("checks, the core and the outputs", spread((event_s - arrival_s) * 1e3))
    whole_ms = (event_s - peak_s) * 1e3
    met = np.percentile(whole_ms, 99) <= 10
    row("from a source's peak to its event", spread(whole_ms), "p99 <= 10 ms", met)
    block_ms = summary.latency_ms
    figure = "{p50:5.2f} {p99:5.2f} {max:6.2f} ms".format(**block_ms)
    row("from a block's arrival to its output", figure, "p99 < 2 ms", block_ms["p99"] < 2)
    return frame, block_ms


def all_latency(bundle, folder, options):
    wire = f"serial:{folder}/port"
    frame, block_ms = latency(bundle, wire, folder, options.seconds)
    bare_ms = bare_loop_ms(bundle, wire, 2 * SIGNAL_S)
    row("the same in a bare read-and-process loop", spread(bare_ms))
    row("the loop over that baseline, at p50", f"{block_ms['p50'] / np.median(bare_ms):5.2f} times")
    n_bytes = len(encode_samples(np.ones((frame, 64), np.int32), 0, 16))
    row("a real UART at 3 Mbaud would add (estimate)", f"{n_bytes * 10 / BAUD * 1e3:5.2f} ms")
    row("between two decoder outputs", f"{bundle.hop_samples / bundle.fs * 1e3:5.2f} ms")
    try:
        with loopback_namespace():
            latency(bundle, "lsl:benchmark", folder, options.seconds)
    except NoNamespace:
        print("lsl: skipped, for it needs root to make a loopback-only network namespace")


def rate(bundle, folder, options):
    wire, last_s = f"serial:{folder}/port", [0.0]

    def note(decoded):
        last_s[0] = time.monotonic()

    with amplifier(wire, 5 * options.seconds, speed=10) as results:
        summary = full_run(bundle, wire, folder, on_decoded=note)
        speed = summary.duration_s / (last_s[0] - results.get(timeout=30)[0])
    print(f"ten times the rate, for {summary.duration_s:.0f} s of signal")
    missing = summary.lost_samples + summary.late_samples
    row("kept up at", f"{speed:.2f} times", "10 times", speed >= 9.95)
    row("samples lost or late", str(missing), "0", missing == 0)
    row("from a block's arrival to its output, p99", f"{summary.latency_ms['p99']:.2f} ms")


def memory(bundle, folder, options):
    source, seconds, marks = Watched(f"serial:{folder}/port"), options.hours * 3600, []

    def note(decoded):
        if source.position >= len(marks) * seconds * STREAM.fs / 120:
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            mib = pages * os.sysconf("SC_PAGE_SIZE") / 2**20
            marks.append((time.monotonic(), mib, sys.getallocatedblocks()))

    with amplifier(f"serial:{folder}/port", seconds, speed=math.inf):
        summary = full_run(
            bundle, source, folder, on_decoded=note, record=os.devnull, realtime=False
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


def main():
    parts = {"latency": all_latency, "rate": rate, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--seconds", type=float, default=16, help="of each latency run")
    parser.add_argument("--hours", type=float, default=1, help="of signal in the memory run")
    options = parser.parse_args()
    bundle = workload()[0]
    print(f"Emulated: {STREAM}; {bundle.n_units} units of {bundle.n_taps} taps")
    with tempfile.TemporaryDirectory() as folder:
        for name, part in parts.items():
            if options.only in (None, name):
                part(bundle, Path(folder), options)


if __name__ == "__main__":
    main()
