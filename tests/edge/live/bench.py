"""A bundle with outputs, scripted sources, and a clock that the script drives."""

import functools
import subprocess
import sys
import time

import numpy as np

from myobridge.amplifiers import Absent, Block, EndOfStream, Source, Stream
from myohost.quantise import Features, build_bundle
from myohost.training import _decoder
from tests.edge.bundles import UV_PER_COUNT, counts_of, oracle_decomposition, toy_recording

STREAM = Stream(2048.0, 8, 16, UV_PER_COUNT)
PATIENCE_S = 60


@functools.cache
def decoding_bundle(n_channels=8, n_units=3, n_taps=8, *, hop_ms=50, artefacts=None):
    """Its one output, `effort`, follows the discharge count of unit 0."""
    recording = toy_recording(n_channels=n_channels, n_units=n_units)
    units = oracle_decomposition(recording, n_taps=n_taps)
    bundle = build_bundle(units, recording, features=Features(hop_ms=hop_ms), artefacts=artefacts)
    payload = _decoder.pack(
        [(0, 0, 16, 0)],
        [(0, 0, np.array([32.0]))],
        neurons=[],
        centres=[],
        gamma=(0, 0),
        labels=[],
        confidence_q15=0,
        debounce=0,
    )
    return bundle.with_decoder(payload, ["effort"], [100.0])


@functools.cache
def toy_counts(duration_s=4.0):
    return counts_of(toy_recording(duration_s, trial=1)).astype(np.int32)


def read_table(path):
    header, *lines = path.read_text().splitlines()
    rows = [line.split("\t") for line in lines]
    return np.array(rows, float).reshape(-1, header.count("\t") + 1)


def read_spikes(path):
    return read_table(path)[:, [3, 2]].astype(int)


def start_program(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    return subprocess.Popen([sys.executable, "-m", "myoedge", *map(str, arguments)], **options)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


class Script(Source):
    """Delivers (time, event) pairs, and stands in for the `time` module meanwhile.

    An event is the fields of a block as a dict, an exception to raise, or a function to call.
    `connections` are (time, stream): when each call for a connection succeeds, or what it raises.
    """

    def __init__(self, events, connections=((0.0, STREAM),)):
        self.now_s, self.closed = 0.0, False
        self._events, self._connections = list(events)[::-1], list(connections)[::-1]

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds

    def connect(self, timeout_s):
        stream = self._next(self._connections, timeout_s)
        if stream is None:
            raise Absent("nothing is there. Plug it in.")
        self.closed = False
        return stream

    def read(self, timeout_s):
        if not self._events:
            raise EndOfStream("the end")
        event = self._next(self._events, timeout_s)
        if callable(event):
            return event()
        return event and Block(arrival_s=self.now_s, **event)

    def close(self):
        self.closed = True

    def _next(self, pending, timeout_s):
        if not pending or pending[-1][0] > self.now_s + timeout_s:
            self.now_s += timeout_s
            return None
        time_s, event = pending.pop()
        self.now_s = max(self.now_s, time_s)
        if isinstance(event, Exception):
            raise event
        return event


def blocks(counts, start=0, stop=None, *, when=lambda due_s: due_s, size=8, **first):
    """Events for counts[start:stop]. `when` turns the time a block is due into its arrival."""
    stop = len(counts) if stop is None else stop
    return [
        (
            when(min(at + size, stop) / STREAM.fs),
            {"counts": counts[at : min(at + size, stop)], **(first if at == start else {})},
        )
        for at in range(start, stop, size)
    ]


def stamped(events, early_s=0.0):
    """Events from `blocks`, from sample 0 on, stamped `early_s` before their samples are due."""
    firsts = np.cumsum([0, *(len(fields["counts"]) for _, fields in events)])
    return [
        (time_s, {**fields, "stamp_s": (first + 1) / STREAM.fs - early_s})
        for (time_s, fields), first in zip(events, firsts.tolist(), strict=False)
    ]
