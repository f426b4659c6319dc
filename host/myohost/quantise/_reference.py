"""The board's chain in float64, with unrounded filters, to hold the fixed-point core against."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from myoedge import Bundle, Pipeline, to_counts
from myoedge.internal.chain import Centroid, Chain, Detector, Threshold
from myoedge.internal.core import chain_of, seal
from myohost.conditioning import Conditioning, filter_into
from myohost.quantise._banks import Filter
from myohost.quantise._build import list_filters
from myohost.recording import Recording

if TYPE_CHECKING:
    from myohost.decomposition import Decomposition

_SILENT_PERIODS = 32


def fixed_point_agreement(
    bundle: Bundle,
    decompositions: "Decomposition | Sequence[Decomposition]",
    recording: Recording,
) -> NDArray[np.float64]:
    """How well the core's discharges agree with those of the same chain in float64.

    Artefact removal and repair are left out of both.

    Args:
        bundle: From `build_bundle`, also after `Bundle.select`.
        decompositions: Those that it was built from.
        recording: The signal to compare them on.

    Returns:
        The rate of agreement of each of the bundle's units; NaN for one that neither side detects.

    Raises:
        InputError: The recording's rate or channel count is not the bundle's.
    """
    parts = decompositions if isinstance(decompositions, Sequence) else [decompositions]
    filters = list_filters(parts, [0] * len(parts))
    return float_agreement(bundle, filters, parts[0].conditioning, recording)


def float_agreement(
    bundle: Bundle, filters: Sequence[Filter], conditioning: Conditioning, recording: Recording
) -> NDArray[np.float64]:
    from myohost.decomposition import agreement

    bundle.check_source(recording.fs, recording.n_channels, recording.source)
    scores = np.full(bundle.n_units, np.nan)
    if not bundle.n_units:
        return scores
    by_origin, records = {item.origin: item for item in filters}, bundle.metadata["units"]
    whole = chain_of(bundle)
    chain = Chain(whole.input, whole.biquads_q30, whole.detector, whole.banks, whole.thresholds)
    counts = to_counts(recording.emg, bundle.uv_per_count)
    spikes = Pipeline(seal(chain, {})).process(counts).spikes
    filtered = np.empty(counts.shape)
    filter_into(filtered, counts, conditioning)
    first = max((bank.filters.shape[1] - 1) * bank.lag for bank in chain.banks)
    for threshold in chain.thresholds:
        record = records[threshold.id]
        source = separate(filtered.T, by_origin[record["origin"]])
        source *= record["gain"] * bundle.uv_per_count
        expected = first + detect(source[first:], threshold, chain.detector)
        found = spikes[spikes[:, 0] == threshold.id, 1]
        if len(expected) or len(found):
            scores[threshold.id] = float(agreement(expected, found, bundle.fs))
    return scores


def separate(filtered: NDArray[np.float64], item: Filter) -> NDArray[np.float64]:
    """A unit's source from the filtered signal, channels x samples."""
    span = slice(item.channels[0], item.channels[-1] + 1)
    source = np.zeros(filtered.shape[1])
    for tap, term in enumerate(item.weights[:, span].astype(float) @ filtered[span]):
        delay = min(tap * item.lag, len(source))
        source[delay:] += term[: len(source) - delay]
    return source


def detect(source: NDArray[np.float64], unit: Threshold, detector: Detector) -> NDArray[np.int64]:
    """The discharges that the core's rules give, in floating point."""
    share = unit.threshold_q15 / 2**15
    spike, noise = float(unit.spike.trained), float(unit.noise.trained)
    size = detector.noise_window
    discharges = [-detector.refractory]
    candidate: int | None = None
    peaks = np.maximum.reduceat(source, np.arange(0, len(source), size))
    for window, peak in enumerate(peaks):
        start, end = window * size, min((window + 1) * size, len(source))
        threshold = noise + share * (spike - noise)
        for sample in range(start, end) if peak > threshold or candidate is not None else ():
            gate = threshold if candidate is None else source[candidate]
            if source[sample] > gate and sample - discharges[-1] >= detector.refractory:
                candidate = sample
            if candidate is not None and sample - candidate >= detector.look_ahead:
                discharges.append(candidate)
                spike = _follow(spike, source[candidate], unit.spike, detector.spike_shift)
                threshold, candidate = noise + share * (spike - noise), None
        if peak <= threshold and candidate is None:
            noise = _follow(noise, peak, unit.noise, detector.noise_shift)
            silent = end - 1 - discharges[-1] > _SILENT_PERIODS * detector.refractory
            if silent and spike > unit.spike.trained:
                spike = _follow(spike, unit.spike.trained, unit.spike, detector.noise_shift)
    return np.array(discharges[1:], np.int64)


def _follow(centroid: float, height: float, bounds: Centroid, shift: int) -> float:
    return centroid + (min(max(height, bounds.low), bounds.high) - centroid) / 2**shift
