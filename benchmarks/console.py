"""The console with 256 channels at 2048 Hz, in headless Chromium. Emulation.

Frames a second on the electrodes' page and while cueing, lost samples, and memory over time.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks._bench_rig import amplifier
from benchmarks._rows import row
from myobridge.amplifiers import Stream
from myoedge.internal.myorec import read_raw
from myoedge.internal.table import format_table
from myohost.simulation import Person
from tests.host.console.browser import opened, sees, served
from tests.loopback import loopback_namespace

STREAM = Stream(2048.0, 256, 16, 0.5)
LEAST_FPS, MOST_GROWTH_MB = 20, 10

# A frame counts if the browser drew it, and a new answer had arrived since the one before.
COUNT_FRAMES = """() => {
    let fresh = false;
    const plain = window.fetch;
    window.fetch = (...request) => plain(...request).finally(() => (fresh = true));
    window.frames_drawn = 0;
    const frame = () => {
        window.frames_drawn += fresh;
        fresh = false;
        requestAnimationFrame(frame);
    };
    frame();
}"""


def watch(page, server, seconds):
    """For each tenth of the time: frames a second, and the MB of the server and of the page."""
    session, rows = page.context.new_cdp_session(page), []
    for _ in range(10):
        before, start_s = page.evaluate("frames_drawn"), time.monotonic()
        page.wait_for_timeout(100 * seconds)
        fps = (page.evaluate("frames_drawn") - before) / (time.monotonic() - start_s)
        session.send("HeapProfiler.collectGarbage")
        heap = session.send("Runtime.getHeapUsage")["usedSize"]
        rows.append((fps, server.memory_info().rss / 1e6, heap / 1e6))
    return np.array(rows)


def judged(name, rows):
    fps = rows[:, 0]
    figure = f"{np.median(fps):.1f}, and {fps.min():.1f} in the worst tenth"
    yield row(f"{name}: frames a second", figure, f">= {LEAST_FPS}", fps.min() >= LEAST_FPS)
    for what, mb in [("the server's memory", rows[1:, 1]), ("the page's heap", rows[1:, 2])]:
        figure = f"{mb[0]:.0f} to {mb[-1]:.0f} MB"
        yield row(
            f"{name}: {what}",
            figure,
            f"+{MOST_GROWTH_MB} at most",
            mb[-1] - mb[0] <= MOST_GROWTH_MB,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="in all; half on each page")
    seconds = 30 * parser.parse_args().minutes
    person = Person(grid=(16, 16))
    emg = np.concatenate([person.read(4096, intent) for intent in (0, 1, 0, 2)])
    counts = np.rint(emg / STREAM.uv_per_count).astype(np.int32)
    with tempfile.TemporaryDirectory() as folder, loopback_namespace():
        wire = f"serial:{folder}/amp"
        with (
            amplifier(wire, counts, 10**6, stream=STREAM),
            served("console", folder, "--source", wire) as (process, address),
            opened(address) as page,
        ):
            server = psutil.Process(process.pid)
            sees(page, "#findings", "256 electrodes")
            page.evaluate(COUNT_FRAMES)
            table = [*judged("electrodes", watch(page, server, seconds))]
            page.click("text=2 Record")
            page.select_option("#kind", "ramp")
            page.fill("#repetitions", "50")
            page.click("#begin")
            table += judged("recording a ramp", watch(page, server, seconds))
            page.click("#pause")
            sees(page, "#training-series", "Paused")
        raw = read_raw(Path(folder, "training-1.take-1.myorec"))
        lost = raw.shape[0] - sum(stop - first for first, stop in raw.spans)
        whole = not lost and raw.shape[0] >= seconds * STREAM.fs
        table.append(row("samples lost", f"{lost} of {raw.shape[0]}", "0", whole))
    print(format_table(["", "measured", "target", ""], table))


if __name__ == "__main__":
    main()
