"""Would 8-bit separation, which dot-product instructions need, find the 16-bit core's discharges?

A NumPy model whitens the core's own filtered signal as the core does, and then rounds the samples,
the weights or both to 8 bits. At 16 bits it must give the core's sources to the bit. Both sides go
through the same detector, with the bundle's thresholds.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchmarks._disturbances import DISTURBANCES, FAILURES, fail
from benchmarks._loop import train_times
from benchmarks.interference import disturbed, muscle, reference
from benchmarks.stimulation import CURRENT_MA, START_S, with_pulses
from myoedge import Bundle, Pipeline, to_counts
from myoedge.internal.chain import Bank
from myoedge.internal.table import format_table
from myohost import apply_bundle
from myohost.decomposition import agreement
from myohost.quantise._reference import detect
from myohost.recording import Recording

Floats = NDArray[np.float64]  # whole numbers here, for which float64 is exact and fast
Rounding = Callable[[Floats, float], Floats]

SECONDS = 10
LEAST_DISCHARGES = 20
LEAST_AGREEMENT = 0.99


def to_steps(values: Floats, step: Floats | float, most: int = 127) -> Floats:
    return np.floor(values / step + 0.5).clip(-most, most) * step


def row_steps(rows: Floats, bits: int) -> Floats:
    """The least power of two that fits each row in so many bits and a sign."""
    magnitudes = np.maximum(rows, -1 - rows).max(axis=1, keepdims=True)
    return 2.0 ** (np.frexp(magnitudes)[1] - bits).clip(0)


def one_scale(headroom: int, samples: Floats, deviation: float) -> Floats:
    return to_steps(samples, headroom * deviation / 127)


# What becomes of the whitened samples, given their deviation in the undisturbed signal.
SAMPLES: dict[str, Rounding] = {
    "16-bit samples": lambda samples, _: samples,
    "exponent a row": lambda samples, _: to_steps(samples, row_steps(samples, 7)),
    **{f"clip at {n} SD": partial(one_scale, n) for n in (4, 8, 16)},
}


def whiten(bank: Bank, filtered: NDArray[np.int32]) -> Floats:
    rows = filtered[:, bank.first_channel :][:, : len(bank.whitening)].astype(float)
    steps = row_steps(rows, 15)
    packed = np.minimum(np.floor(rows / steps + 0.5), 2**15 - 1) * steps
    step = 2.0**bank.whitening_shift
    return to_steps(packed @ bank.whitening.T, step, bank.limit) / step


def separate(samples: Floats, filters: Floats, lag: int) -> Floats:
    sources = np.zeros((len(samples), len(filters)))
    for tap in range(filters.shape[1]):
        sources[tap * lag :] += samples[: len(samples) - tap * lag] @ filters[:, tap].T
    return sources


def traced(bundle: Bundle, recording: Recording, signal: str) -> NDArray[np.int32]:
    return Pipeline(bundle)._trace(to_counts(recording.emg, bundle.uv_per_count), signal)


def agreements(bundle: Bundle, recording: Recording, deviation: float) -> Iterator[list[float]]:
    """For each of `SAMPLES` with 8-bit weights, the agreement of each unit that discharges."""
    chain = bundle._chain
    (bank,) = chain.banks
    samples = whiten(bank, traced(bundle, recording, "filtered"))
    filters = bank.filters.astype(float)
    exact = separate(samples, filters, bank.lag)
    core = traced(bundle, recording, "sources")[:, [unit.id for unit in chain.thresholds]]
    # The last rows may still be waiting for the end of a bridge.
    np.testing.assert_array_equal(exact[:-64], core[:-64])

    def discharges(sources: Floats) -> list[NDArray[np.int64]]:
        pairs = zip(sources.T.copy(), chain.thresholds, strict=True)
        return [detect(source, unit, chain.detector) for source, unit in pairs]

    expected = discharges(exact)
    coarse = to_steps(filters, np.abs(filters).max(axis=(1, 2), keepdims=True) / 127)
    for rounding in SAMPLES.values():
        found = discharges(separate(rounding(samples, deviation), coarse, bank.lag))
        pairs = zip(expected, found, strict=True)
        yield [agreement(a, b, bundle.fs) for a, b in pairs if len(a) >= LEAST_DISCHARGES]


def conditions(bundle: Bundle, clean: Recording) -> Iterator[tuple[str, Recording]]:
    rng = np.random.default_rng(0)
    yield "clean", clean
    for gain in (0.7, 2):
        yield f"amplitude x {gain}", replace(clean, emg=gain * clean.emg)
    for kind in DISTURBANCES:
        yield kind, disturbed(clean, kind, 1, rng)
    for failure in FAILURES:
        channels = 2 * rng.choice(clean.n_channels // 2, 3, replace=False)
        emg = fail(clean.emg, channels, failure, clean.fs, rng)
        yield f"three {failure} electrodes", replace(clean, emg=emg)
    spikes = apply_bundle(bundle, clean).spikes
    for rate_hz in (20, 50):
        times_s = train_times(rate_hz, START_S, clean.duration_s)
        yield f"pulses at {rate_hz} Hz", with_pulses(clean, spikes, times_s, CURRENT_MA, rng)


def main() -> None:
    for name, make_case in {"real": reference, "simulated": muscle}.items():
        case = make_case()
        bundle, clean = case.bundle.frozen(), case.moving[0].crop(0, SECONDS)
        deviation = whiten(bundle._chain.banks[0], traced(bundle, clean, "filtered")).std()
        rows, lowest = [], np.ones(len(SAMPLES))
        for condition, recording in conditions(bundle, clean):
            scores = list(agreements(bundle, recording, deviation))
            if scores[0]:
                lowest = np.minimum(lowest, np.median(scores, axis=1))
            cells = [f"{np.median(s):.3f} / {min(s):.3f}" if s else "-" for s in scores]
            rows.append([condition, len(scores[0]), *cells])
        holds = ["yes" if score >= LEAST_AGREEMENT else "no" for score in lowest]
        rows.append([f"median always >= {LEAST_AGREEMENT}", "", *holds])
        header = [f"{name}: median / worst unit", "units", *SAMPLES]
        print(format_table(header, rows), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
