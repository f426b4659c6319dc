"""What a bundle takes from the training signal, whichever units it holds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myobridge.errors import InputError
from myoedge.internal.chain import Bank, Chain, Input, Window
from myoedge.internal.core import FORMAT
from myoedge.internal.toeplitz import ridge_for
from myohost._spread import Spread, in_turn
from myohost.artefacts import Artefacts, Cancellation, Prepared
from myohost.conditioning import Conditioning, biquads_q30, condition
from myohost.decomposition.internal import lag_products
from myohost.quantise._electrodes import ElectrodeCheck, learn_electrodes, sample_blocks
from myohost.quantise._scale import step_and_bits
from myohost.quantise._stimulated import (
    plain_signal,
    pulses_section,
    sample_changes,
    stimulated_products,
)
from myohost.quantise._thresholds import design_detector

_FILTER_HEADROOM = 16  # times the training peak
_ROUNDING_RIDGE = 1e-4
_SAMPLED_ROWS, _CHECKED_ROWS = 2**14, 2**17


@dataclass(frozen=True, eq=False)
class Survey:
    """The stages that no unit shapes, and a sample of their signal.

    Attributes:
        chain: Every stage but the units' and the electrode check.
        filtered: Rows from all over the recordings, in the scale of the core's filtered signal.
        levels_per_uv: That scale.
        spread: Shares out work on the recordings.
    """

    recordings: Sequence[Prepared]
    conditioning: Conditioning
    chain: Chain
    electrodes: ElectrodeCheck
    filtered: NDArray[np.float64]
    levels_per_uv: float
    spread: Spread

    @property
    def provenance(self) -> dict[str, Any]:
        spans = [(r.raw.source, r.raw.first_sample, r.raw.n_samples) for r in self.recordings]
        return {
            "recordings": [
                {"name": Path(source).name, "samples": [first, first + length]}
                for source, first, length in spans
            ],
            "band_hz": self.conditioning.band_hz,
            "notches_hz": self.conditioning.notches_hz,
        }


def survey(
    recordings: Sequence[Prepared],
    conditioning: Conditioning,
    used: NDArray[np.bool_],
    window: Window | None,
    artefacts: Artefacts | None,
    spread: Spread = in_turn,
) -> Survey:
    """`used` tells for each channel whether the bundle reads it."""
    fs = conditioning.fs
    for what, found, most in [
        ("channels", len(used), FORMAT.max_channels),
        ("samples a second", fs, FORMAT.max_rate_hz),
    ]:
        if found > most:
            raise InputError(f"a bundle takes at most {most} {what}; got {found:g}. Use fewer.")
    if not used.any():
        raise InputError("every channel is flat, saturated or noisy. Check the electrodes.")
    total = sum(each.raw.n_samples for each in recordings)
    every = max(1, total // _SAMPLED_ROWS)

    def sample(each: Prepared) -> tuple[NDArray[np.float32], ...]:
        signal, present = condition(each.clean.emg, conditioning), ~np.isnan(each.clean.emg).all(1)
        signal = signal if present.all() or not present.any() else signal[present]
        checked = sample_blocks(signal, fs, _CHECKED_ROWS / total)
        return signal[::every].copy(), sample_changes(signal, fs, every), checked

    rows, changes, blocks = zip(*spread(sample, recordings), strict=True)
    step_uv, bits = _common_step(spread(lambda each: step_and_bits(each.raw), recordings))
    sampled = np.concatenate(rows).astype(float)
    gain_shift = _gain_shift(sampled[:, used] / step_uv)
    levels_per_uv = 2**gain_shift / step_uv
    chain = Chain(
        Input(
            max(round(step_uv * 1e9), 1), round(fs * 1e3), bits, gain_shift, tuple(used.tolist())
        ),
        biquads_q30(conditioning),
        design_detector(fs),
        window=window,
    )
    if isinstance(artefacts, Cancellation):
        section = pulses_section(artefacts, chain.input, sampled, np.concatenate(changes))
        chain = replace(chain, pulses=section)
    elif artefacts:
        section = artefacts.section(fs, len(used), step_uv, mains_hz=conditioning.mains_hz)
        chain = replace(chain, artefacts=section)
    grids = recordings[0].raw.grids
    electrodes = learn_electrodes(np.concatenate(blocks) * levels_per_uv, used, fs, grids, spread)
    return Survey(
        recordings, conditioning, chain, electrodes, sampled * levels_per_uv, levels_per_uv, spread
    )


def with_products(banks: Sequence[Bank], surveyed: Survey) -> tuple[Bank, ...]:
    """Each bank with the lag products of its whitened training signal, for adaptation."""
    if not banks:
        return ()

    def measure(each: Prepared) -> tuple[list[NDArray[np.float64]], int]:
        signal, count = plain_signal(each, surveyed.conditioning)
        sums = []
        for bank in banks:
            own, whitening = _whitening(bank, surveyed)
            rows = signal[:, own] @ whitening.astype(np.float32)
            rows.clip(-bank.limit, bank.limit, out=rows)
            sums.append(lag_products(rows, bank.filters.shape[1], bank.lag))
        return sums, count

    sums, counts = zip(*surveyed.spread(measure, surveyed.recordings), strict=True)
    shapes = {(bank.filters.shape[1], bank.lag) for bank in banks}
    evoked = {shape: stimulated_products(surveyed, *shape) for shape in shapes}
    measured = []
    for bank, own_sums in zip(banks, zip(*sums, strict=True), strict=True):
        products = _regularised(np.sum(own_sums, axis=0) / sum(counts), bank)
        # The filters were also solved against these.
        if (stimulated := evoked[bank.filters.shape[1], bank.lag]) is not None:
            own, whitening = _whitening(bank, surveyed)
            products += whitening.T @ stimulated[:, own, own] @ whitening
        measured.append(replace(bank, products=products))
    return tuple(measured)


def _whitening(bank: Bank, surveyed: Survey) -> tuple[slice, NDArray[np.float64]]:
    """The bank's channels, and the matrix that takes their microvolts to its whitened rows."""
    own = slice(bank.first_channel, bank.first_channel + len(bank.whitening))
    return own, bank.whitening.T * (surveyed.levels_per_uv / 2**bank.whitening_shift)


def _regularised(products: NDArray[np.float64], bank: Bank) -> NDArray[np.float64]:
    """With the ridge that the decomposition gives the raw channels, and room for rounding."""
    live = np.flatnonzero(bank.whitening.any(axis=0))
    whitening, spatial = (
        bank.whitening[np.ix_(live, live)].astype(float),
        products[0][np.ix_(live, live)],
    )
    colouring = np.linalg.pinv(whitening)
    ridge = ridge_for(colouring @ spatial @ colouring.T) * whitening @ whitening.T
    products[0][np.ix_(live, live)] += ridge + _ROUNDING_RIDGE * np.diag(spatial).mean() * np.eye(
        len(live)
    )
    return products


def _common_step(ranges: Sequence[tuple[float, int]]) -> tuple[float, int]:
    """The finest step that leaves room for the largest values of any recording, and the bits."""
    steps = [step for step, _ in ranges]
    step = max(min(steps), max(steps) / 16)
    return step, 16 if all(bits == 16 and own < 1.01 * step for own, bits in ranges) else 24


def _gain_shift(filtered_counts: NDArray[np.floating]) -> int:
    """Fractional bits for the filters. A rare artefact does not get to set the range."""
    peak = max(float(np.quantile(np.abs(filtered_counts).max(axis=1), 0.999)), 1.0)
    shift = math.floor(FORMAT.filtered_bits - math.log2(_FILTER_HEADROOM * peak))
    return min(max(shift, 0), FORMAT.max_gain_shift)
