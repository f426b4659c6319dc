"""An emulator in a thread, and a receiver that rebuilds the timeline from what a source reports."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from myobridge.amplifiers import Absent, Disconnected, Emulator, EndOfStream, Stream, open_source

STREAM = Stream(2048.0, 64, 16, 0.5086, "bench")
PATIENCE_S = 60


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wire_for(driver, folder):
    if driver == "lsl":
        return "lsl:bench"
    if driver in ("serial", "emager", "emager3"):
        return f"{driver}:{folder / 'port'}"
    return f"{driver}:127.0.0.1:{free_port()}"


def noise(stream, n_samples, seed=0):
    """Full-scale counts. They are even, because EMaGer v1 spends bit 0 on framing."""
    limit = 1 << (stream.bits - 1)
    shape = (n_samples, stream.n_channels)
    return np.random.default_rng(seed).integers(-limit, limit, shape, np.int32) & ~1


@contextmanager
def in_background(function, *arguments, **options):
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(function, *arguments, **options)
        yield running
        running.result(PATIENCE_S)


@dataclass
class Heard:
    stream: Stream
    blocks: list = field(default_factory=list)
    disconnects: int = 0
    ended: bool = False

    @property
    def counts(self):
        return np.concatenate([block.counts for block in self.blocks])

    @property
    def positions(self):
        steps = [(block.lost, len(block.counts)) for block in self.blocks]
        ends = np.cumsum(np.sum(steps, axis=1))
        return np.concatenate(
            [np.arange(end - n, end) for end, (_, n) in zip(ends, steps, strict=True)]
        )

    def total(self, name):
        return sum(getattr(block, name) for block in self.blocks)


def listen(source, finished=lambda: True):
    """Read to the end, and reconnect until the sender has `finished`."""
    heard = Heard(source.connect(PATIENCE_S))
    while True:
        try:
            block = source.read(PATIENCE_S)
            assert block is not None, "the source fell silent"
            heard.blocks.append(block)
        except EndOfStream:
            heard.ended = True
            return heard
        except Disconnected:
            if not _reconnect(source, finished):
                return heard
            heard.disconnects += 1


def _reconnect(source, finished):
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        over = finished()
        try:
            return source.connect(0.02)
        except Absent:
            if over:
                return None
    raise AssertionError("the sender never came back")


def play_and_listen(wire, n_samples, *, stream=STREAM, source_options="", **options):
    """Returns the counts that were played, the emulator's tally, and what was heard."""
    with Emulator(wire, stream, **options) as emulator:
        counts = noise(emulator.stream, n_samples)
        with in_background(emulator.play, counts) as playing:
            try:
                with open_source(wire + source_options) as source:
                    heard = listen(source, playing.done)
            finally:
                emulator.stop()
        return counts, emulator.tally, heard
