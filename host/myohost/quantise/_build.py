"""Assemble a bundle from decompositions and the recordings behind them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from myobridge.errors import InputError
from myoedge import Bundle, Pipeline, to_counts
from myoedge.internal.chain import Chain, Threshold, Window
from myoedge.internal.core import FORMAT, seal, trace
from myohost._json import finite_or_none
from myohost.artefacts import Artefacts, prepare
from myohost.quantise._banks import Filter, group_filters, quantise_bank
from myohost.quantise._electrodes import NoiseEpisodes, unsteady_channels
from myohost.quantise._survey import Survey, survey, with_products
from myohost.quantise._thresholds import Heights, fit_threshold, measure_heights, unset_threshold
from myohost.recording import Recording

if TYPE_CHECKING:
    from myohost.decomposition import Decomposition


@dataclass(frozen=True)
class Features:
    """The window over which the core counts discharges and measures amplitudes.

    Attributes:
        window_ms: Its length, which is rounded to whole hops.
        hop_ms: The time from one window's end to the next.
    """

    window_ms: float = 200.0
    hop_ms: float = 50.0

    def window(self, fs: float) -> Window:
        """In samples at `fs` Hz. Raises `InputError` if the core cannot take it."""
        if 0 < self.hop_ms <= self.window_ms < math.inf:
            hop, n_hops = round(self.hop_ms * fs / 1e3), round(self.window_ms / self.hop_ms)
            if n_hops <= FORMAT.max_hops and 1 <= hop * n_hops <= FORMAT.max_window:
                return Window(hop, n_hops)
        raise InputError(
            f"the feature window must be 1 to {FORMAT.max_hops} hops long and hold 1 to "
            f"{FORMAT.max_window} samples; got a window of {self.window_ms:g} ms and a hop of "
            f"{self.hop_ms:g} ms."
        )


def build_bundle(
    decompositions: "Decomposition | Sequence[Decomposition]",
    recordings: Recording | Sequence[Recording],
    *,
    features: Features | None = None,
    artefacts: Artefacts | None = None,
) -> Bundle:
    """Quantise the units' filters and set their thresholds by running the C core.

    Args:
        decompositions: One, or several with the same conditioning. Units keep their order.
        recordings: For each decomposition, the raw recording that it came from.
        features: The window of the features; without it the bundle gives discharges alone.
        artefacts: Settings for removing stimulation artefacts; without them none are removed.

    Returns:
        A bundle with an electrode check and no decoder.

    Raises:
        InputError: The arguments do not belong together, or exceed the core's limits.
    """
    parts = decompositions if isinstance(decompositions, Sequence) else [decompositions]
    recordings = [recordings] if isinstance(recordings, Recording) else list(recordings)
    _check_pairs(parts, recordings)
    filters = list_filters(parts, [recording.first_sample for recording in recordings])
    used = used_channels(parts, filters)
    window = features.window(parts[0].fs) if features else None
    prepared = [prepare(recording, artefacts) for recording in recordings]
    return assemble(survey(prepared, parts[0].conditioning, used, window, artefacts), filters)


def list_filters(parts: "Sequence[Decomposition]", first_samples: Sequence[int]) -> list[Filter]:
    """The units of all `parts`, each of which came from a recording of its own."""
    pairs = [(index, unit) for index, part in enumerate(parts) for unit in part.units]
    return [
        Filter(origin, unit, parts[i].lag, {i: np.asarray(unit.discharges) - first_samples[i]})
        for origin, (i, unit) in enumerate(pairs)
    ]


def used_channels(parts: "Sequence[Decomposition]", filters: Sequence[Filter]) -> NDArray[np.bool_]:
    """A channel that was bad in any recording is left out, unless another's units need it."""
    used = np.ones(parts[0].n_channels, bool)
    used[[channel for part in parts for channel in part.bad_channels]] = False
    for item in filters:
        used[item.channels] = True
    return used


def assemble(surveyed: Survey, filters: Sequence[Filter], *, adaptive: bool = False) -> Bundle:
    """A bundle of these units, in this order."""
    _check_filters(filters)
    used = np.array(surveyed.chain.input.channel_used)
    groups = group_filters(filters)
    banks = [quantise_bank(group, surveyed.filtered, used) for group in groups]
    ids = {item: number for number, item in enumerate(filters)}
    order = [ids[item] for group in groups for item in group]
    gains = dict(zip(order, (gain for _, part in banks for gain in part), strict=True))
    chain = replace(
        surveyed.chain,
        banks=tuple(bank for bank, _ in banks),
        thresholds=tuple(map(unset_threshold, order)),
        electrodes=surveyed.electrodes.section([]),
    )
    thresholds, unsteady = _listen(chain, filters, surveyed)
    chain = replace(
        chain,
        banks=with_products(chain.banks, surveyed) if adaptive else chain.banks,
        thresholds=tuple(thresholds[number] for number in order),
        electrodes=surveyed.electrodes.section(unsteady),
    )
    units = [
        {
            "origin": item.origin,
            "id": getattr(item.unit, "id", ""),  # a caller's own kind of unit needs none
            "recording": max(item.rows, key=lambda index: len(item.rows[index]), default=0),
            "sil": finite_or_none(item.unit.sil, 3),
            "pnr_db": finite_or_none(item.unit.pnr_db, 1),
            "gain": float(f"{gains[number] * surveyed.levels_per_uv:.7g}"),
        }
        for number, item in enumerate(filters)
    ]
    facts = {"myoedge": version("myoedge"), **surveyed.provenance}
    return seal(chain, facts | {"units": units, "unsteady_channels": unsteady})


def _listen(
    chain: Chain, filters: Sequence[Filter], surveyed: Survey
) -> tuple[list[Threshold], list[int]]:
    """One pass of the core gives the thresholds, and the channels that keep turning noisy."""

    def hear(index: int) -> tuple[dict[int, Heights], NoiseEpisodes]:
        raw, episodes = surveyed.recordings[index].raw, NoiseEpisodes(len(chain.input.channel_used))
        present = [number for number, item in enumerate(filters) if index in item.rows]
        pipeline = Pipeline(seal(chain.select(present), {}))
        counts = to_counts(raw.emg, pipeline.bundle.uv_per_count)
        sources = [trace(pipeline, part, "sources") for part in episodes.watch(pipeline, counts)]
        heights = {
            number: measure_heights(source, filters[number].rows[index], chain.detector)
            for number, source in zip(present, np.concatenate(sources).T.copy(), strict=True)
        }
        if present and not any(len(own.spikes) for own in heights.values()):
            raise InputError(
                f"none of the units discharges within {raw.source}. "
                "Give the recording and the span that they came from."
            )
        return heights, episodes

    heard, episodes = zip(*surveyed.spread(hear, range(len(surveyed.recordings))), strict=True)
    thresholds = [
        fit_threshold(number, [heights[number] for heights in heard if number in heights])
        for number in range(len(filters))
    ]
    return thresholds, unsteady_channels(episodes)


def _check_pairs(parts: "Sequence[Decomposition]", recordings: Sequence[Recording]) -> None:
    if not parts or len(parts) != len(recordings):
        raise InputError(
            f"each decomposition needs its recording; got {len(parts)} and {len(recordings)}."
        )
    check_alike(parts)
    n_channels, fs = parts[0].n_channels, parts[0].fs
    for recording in recordings:
        if recording.n_channels != n_channels or not math.isclose(recording.fs, fs):
            raise InputError(
                f"{recording.source} has {recording.n_channels} channels at {recording.fs:g} Hz, "
                f"but its decomposition has {n_channels} at {fs:g} Hz. "
                "Give the recording that the units came from."
            )


def check_alike(parts: "Sequence[Decomposition]") -> None:
    if len({(part.conditioning, part.n_channels) for part in parts}) > 1:
        raise InputError(
            "the decompositions differ in rate, channels or filters. "
            "Decompose them all with the same `conditioning`."
        )


def _check_filters(filters: Sequence[Filter]) -> None:
    spans = [(len(item.weights) - 1) * item.lag + 1 for item in filters]
    for what, found, most in [
        ("units", len(filters), FORMAT.max_units),
        ("taps", max((len(item.weights) for item in filters), default=0), FORMAT.max_taps),
        ("samples under one filter", max(spans, default=0), FORMAT.max_span),
    ]:
        if found > most:
            raise InputError(f"a bundle takes at most {most} {what}; got {found:g}. Use fewer.")
    for item in filters:
        if not (np.isfinite(item.weights).all() and item.weights.any()):
            raise InputError(f"unit {item.origin} has no usable filter. Refit or delete it.")
