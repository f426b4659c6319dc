"""The editor. Simulation.

fixes  agreement with the truth, before and after accepting every proposed fix
page   five minutes of 64 channels with 40 units, in headless Chromium
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks._rows import row
from myoedge.internal.table import format_table
from myohost.decomposition import decompose, fit_filters, write_units
from myohost.formats import write_recording
from myohost.simulation import simulate
from tests.host.console.browser import opened, sees, served
from tests.host.decomposition.damage import damaged, mended, with_truth
from tests.loopback import loopback_namespace

CASES = {
    "default": {},
    "noise 12 uV": {"noise_uv": 12},
    "ramps": {"drive": (0, 0.3, 0.3, 0.05, 0.3, 0)},
    "32 channels": {"grid": (4, 8)},
}

# One step for each frame that the browser draws, for three seconds.
MOVE = """async (zooming) => {
    const node = document.getElementById("timeline"), start = performance.now();
    let frames = 0;
    for (; performance.now() - start < 3000; frames++) {
        const turn = (frames % 20 < 10 ? -1 : 1) * 10;
        const wheel = zooming ? { deltaY: turn } : { deltaX: turn };
        node.dispatchEvent(new WheelEvent("wheel", { ...wheel, clientX: 600 }));
        await new Promise(requestAnimationFrame);
    }
    return frames / 3;
}"""
# From the key to the frame after the one in which the plots took the marks, and then the scores.
PRESS = """async (key) => {
    const start = performance.now();
    const drawn = async (id) => {
        const node = document.getElementById(id);
        await new Promise((done) => new MutationObserver(done).observe(node, { childList: true }));
        for (const _ of [0, 1]) await new Promise(requestAnimationFrame);
        return performance.now() - start;
    };
    const both = Promise.all([drawn("change"), drawn("facts")]);
    dispatchEvent(new KeyboardEvent("keydown", { key }));
    return both;
}"""


def fixes(options):
    """Seeds from 100 had no part in choosing the rules."""
    for kind, share in [("as decomposed", 0), ("damaged", 0.04)]:
        for name, settings in CASES.items():
            before, after = [], []
            for seed in range(options.seed, options.seed + options.people):
                recording = simulate(20, seed=seed, **settings)
                units = decompose(recording)
                units = damaged(units, recording, share, seed) if share else units
                before += with_truth(units, recording).tolist()
                after += with_truth(mended(units, recording), recording).tolist()
            medians, worst = np.median([before, after], axis=1), np.subtract(after, before).min()
            figure = f"median {medians[0]:.3f} to {medians[1]:.3f}, mean {np.mean(before):.3f} to "
            figure += f"{np.mean(after):.3f}; worst change {worst:+.3f} of {len(before)} units"
            met = medians[1] > medians[0] and worst >= -0.01
            yield row(f"{kind}, {name}", figure, "rises; >= -0.01", met)


def page(options):
    recording = simulate(300, drive=0.3)
    spikes = recording.true_spikes
    largest = np.flatnonzero(np.bincount(spikes[:, 0]) > 1000)[-40:]
    with tempfile.TemporaryDirectory() as folder, loopback_namespace():
        write_recording(source := Path(folder, "long.npz"), recording)
        units = fit_filters(recording, spikes[np.isin(spikes[:, 0], largest)])
        write_units(path := Path(folder, "units.npz"), damaged(units, recording, 0.02))
        start_s = time.monotonic()
        with (
            served("edit", path, "--recording", source, "--view") as (_, address),
            opened(address) as view,
        ):
            sees(view, "#facts", "Unit")
            yield [
                f"opening {len(units.units)} units",
                f"{time.monotonic() - start_s:.1f} s",
                "",
                "",
            ]
            view.locator("#units tr:not(.concerns)").nth(20).click()
            for span, zooms in [("300 s", 0), ("120 s", 2), ("7 s", 6)]:
                for _ in range(zooms):
                    view.keyboard.press("ArrowUp")
                for what, zooming in [("panning", False), ("zooming", True)]:
                    fps = view.evaluate(MOVE, zooming)
                    yield row(f"{what} at {span}", f"{fps:.0f} frames/s", ">= 30", fps >= 30)
            times = {"a fix": [], "a refit": [], "an undo": []}
            for _ in range(12):
                while "F " not in view.inner_text("#doubt"):
                    view.keyboard.press("n")
                for what, key in zip(times, "f z", strict=True):
                    view.wait_for_timeout(400)
                    times[what].append(view.evaluate(PRESS, key))
            for what, ms, most in [
                ("a fix's marks", np.array(times["a fix"])[:, 0], 100),
                ("its new pulse train and scores", np.array(times["a fix"])[:, 1], 100),
                ("an undo", np.array(times["an undo"])[:, 1], 100),
                ("a refit", np.array(times["a refit"])[:, 1], 500),
            ]:
                figure = f"{np.median(ms):.0f} ms; the worst {max(ms):.0f}"
                yield row(what, figure, f"<= {most} ms", np.median(ms) <= most)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--only", choices=["fixes", "page"])
    parser.add_argument("--seed", type=int, default=100, help="of the first person")
    parser.add_argument("--people", type=int, default=2, help="for each case")
    options = parser.parse_args()
    for part in (fixes, page):
        if options.only in (None, part.__name__):
            print(format_table(["", "measured", "target", ""], list(part(options))), end="\n\n")


if __name__ == "__main__":
    main()
