"""What surrounds the run loop on a bench, each part in a process of its own."""

import math
import multiprocessing
import time
from contextlib import ExitStack, contextmanager

from myobridge.amplifiers import Emulator, Stream
from myobridge.stimulators import P24Emulator, serve
from myoedge.internal.process import low_latency

STREAM = Stream(2048.0, 64, 16, 0.5)
RIG = """
stimulator = "p24:{port}"
rate_hz = 20
[[channel]]
index = 0
output = 0
pulse_us = 300
min_ma = 4
max_ma = 14
max_on_s = 600
ramp_ma_per_s = 40
"""


@contextmanager
def _in_a_process(work, *arguments):
    """Yields the queue that `work` gets as its first argument."""
    context = multiprocessing.get_context("spawn")
    results = context.Queue()
    process = context.Process(target=work, args=(results, *arguments), daemon=True)
    process.start()
    try:
        yield results
    finally:
        process.terminate()
        process.join()


def _send(results, wire, counts, times, speed, stream):
    with low_latency(speed < math.inf), Emulator(wire, stream, speed=speed) as emulator:
        emulator.wait(60)
        for _ in range(times):
            emulator.send(counts)
        results.put((emulator._origin_s, emulator._block))
        emulator.finish()


def amplifier(wire, counts, times, speed=1.0, stream=STREAM):
    """Sends `counts` so many times. Its queue then gets the time of sample 0 and a frame's size."""
    return _in_a_process(_send, wire, counts, times, speed, stream)


def _stimulate(results, link):
    with low_latency(True), serve(P24Emulator(), link=link):
        results.put("ready")
        time.sleep(1e6)


@contextmanager
def stimulator(link):
    with _in_a_process(_stimulate, link) as results:
        results.get(timeout=60)
        yield


def _spin(results):
    results.put("ready")
    while True:
        bytes(1 << 22).count(1)  # sweeps the caches too


@contextmanager
def every_core_busy():
    with ExitStack() as stack:
        for _ in range(multiprocessing.cpu_count()):
            stack.enter_context(_in_a_process(_spin)).get(timeout=60)
        yield
