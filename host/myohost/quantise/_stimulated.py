"""What a bundle takes from training in order to cancel stimulation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from myoedge import Pipeline, to_counts
from myoedge.internal.chain import Input
from myoedge.internal.core import FORMAT, pack, seal, trace
from myoedge.internal.toeplitz import Whitener, covariance_of, lag_sums, ridge_for
from myohost.artefacts import Cancellation, Prepared, finder_section
from myohost.conditioning import Conditioning, condition
from myohost.quantise._banks import Filter

if TYPE_CHECKING:
    from myohost.quantise._survey import Survey

_STRIDE_S = 0.001
# Times the plain signal's. With more, adaptation would take a movement without pulses for rest.
_MOST_POWER = 15.0
_AFTER_S = 0.05  # of a pulse, that count as stimulated
_BLANKED_S = 0.075  # and that the decomposition leaves out


def _stride(fs: float) -> int:
    return max(round(_STRIDE_S * fs), 1)


def sample_changes(signal: NDArray[np.float32], fs: float, every: int) -> NDArray[np.float32]:
    """Some of the rows that a round would hold for `signal`, before the gain."""
    stride = _stride(fs)
    starts = np.arange(0, len(signal) - 2 * stride + 1, every)
    rows = (signal[starts + stride + i] - signal[starts + i] for i in range(stride))
    return sum(rows, np.zeros((len(starts), signal.shape[1]), np.float32))


def pulses_section(
    settings: Cancellation, source: Input, rows: NDArray[np.float64], changes: NDArray[np.float32]
) -> bytes:
    """The gain makes the `changes` as large as the filtered `rows`."""
    fs, n_channels = source.rate_millihz / 1e3, len(source.channel_used)
    stride = _stride(fs)
    n_rows = np.clip(round(settings.template_ms * fs / 1e3 / stride), 1, FORMAT.max_round_rows)
    used = np.array(source.channel_used)
    sizes = [np.sqrt(np.square(each[:, used]).mean()) for each in (rows, changes)]
    gain = sizes[0] / max(sizes[1], 1e-9) * 2.0 ** (source.gain_shift - FORMAT.round_shift)
    return finder_section(settings, fs, n_channels, source.femtovolts_per_count / 1e9) + pack(
        "rounds",
        stride=stride,
        n_rows=n_rows,
        n_past=round(settings.memory),
        gain_q20=min(round(gain * 2**20), 2**32 - 1),
    )


def _after_pulses(each: Prepared, span_s: float) -> NDArray[np.bool_]:
    rows = np.arange(each.raw.n_samples)
    latest = np.r_[-np.inf, each.pulses][np.searchsorted(each.pulses, rows, side="right")]
    return np.asarray(rows - latest < span_s * each.raw.fs)


def plain_signal(each: Prepared, conditioning: Conditioning) -> tuple[NDArray[np.float32], int]:
    """The conditioned signal with 0 in gaps and trains, and how many rows are in neither."""
    signal, lost = condition(each.clean.emg, conditioning), np.isnan(each.clean.emg).all(axis=1)
    lost |= _after_pulses(each, _BLANKED_S)
    signal[lost] = 0
    return signal, int(np.count_nonzero(~lost))


def stimulated_products(surveyed: "Survey", n_taps: int, lag: int) -> NDArray[np.float64] | None:
    """The weighted lag products of the trains as the core filters them, in microvolts, or None."""
    sums, n_rows, chain = np.zeros(()), 0, surveyed.chain
    for each in surveyed.recordings:
        if len(each.pulses):
            pipeline = Pipeline(seal(chain, {}))
            step_uv, after = pipeline.bundle.uv_per_count, round(_AFTER_S * pipeline.fs)
            filtered = trace(pipeline, to_counts(each.raw.emg, step_uv), "filtered")
            within = _after_pulses(each, _AFTER_S)
            # An edge would look like noise on every tap.
            taper = np.convolve(within, np.hanning(after) / np.hanning(after).sum(), "same")
            signal = filtered * (taper * step_uv / 2**chain.input.gain_shift)[:, None]
            sums, n_rows = sums + lag_sums(signal, n_taps, lag), n_rows + int(within.sum())
    if not n_rows:
        return None
    plain = np.square(surveyed.filtered).sum(axis=1).mean() / surveyed.levels_per_uv**2
    return np.asarray(sums / max(n_rows, np.trace(sums[0]) / (_MOST_POWER * plain)))


def against_stimulation(filters: Sequence[Filter], surveyed: "Survey") -> list[Filter]:
    """The same units, with filters that also cancel the stimulation in the recordings."""
    solved = list(filters)
    for n_taps, lag in {(len(item.weights), item.lag) for item in filters}:
        evoked = stimulated_products(surveyed, n_taps, lag)
        if evoked is None:
            break
        plain, n_rows = np.zeros_like(evoked), 0
        for each in surveyed.recordings:
            signal, count = plain_signal(each, surveyed.conditioning)
            plain, n_rows = plain + lag_sums(signal.astype(float), n_taps, lag), n_rows + count
        alike = [i for i, f in enumerate(filters) if (len(f.weights), f.lag) == (n_taps, lag)]
        for channels in {tuple(filters[i].channels) for i in alike}:
            members = [i for i in alike if tuple(filters[i].channels) == channels]
            own = np.ix_(range(n_taps), channels, channels)
            old = np.stack([filters[i].weights[:, channels].ravel() for i in members])
            for i, new in zip(members, _solved(old, plain[own] / n_rows, evoked[own]), strict=True):
                weights = np.zeros_like(filters[i].weights)
                weights[:, channels] = new.reshape(n_taps, -1)
                solved[i] = replace(filters[i], unit=replace(filters[i].unit, filter=weights))
    return solved


def _solved(
    filters: NDArray[np.floating], plain: NDArray[np.float64], evoked: NDArray[np.float64]
) -> NDArray[np.floating]:
    """Each filter gives its unit's MUAP the same height as before."""
    plain[0] += ridge_for(plain[0]) * np.eye(plain.shape[1])
    muaps, whitener = filters @ covariance_of(plain), Whitener(plain + evoked)
    solved = whitener.filters(whitener.whiten(muaps))
    return solved * ((muaps * filters).sum(axis=1) / (muaps * solved).sum(axis=1))[:, None]
