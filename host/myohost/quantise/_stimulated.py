"""What a bundle takes from training in order to cancel stimulation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from myoedge import Pipeline, to_counts
from myoedge.internal.chain import Chain, Input
from myoedge.internal.core import FORMAT, pack, seal, trace
from myoedge.internal.toeplitz import Whitener, covariance_of, lag_sums, ridge_for
from myohost.artefacts import Cancellation, Prepared, finder_section
from myohost.conditioning import Conditioning, condition
from myohost.quantise._banks import Filter

_STRIDE_S = 0.001
_WEIGHT = 0.05  # of the stimulated signal's covariance, beside the plain one's 1
_AFTER_S = 0.05  # of a pulse, that count as stimulated


def _stride(fs: float) -> int:
    return max(round(_STRIDE_S * fs), 1)


def sample_changes(signal: NDArray[np.float32], fs: float, every: int) -> NDArray[np.float32]:
    """Some of the rows that a round would hold for `signal`, before their gains."""
    stride = _stride(fs)
    starts = np.arange(0, len(signal) - 2 * stride + 1, every)
    rows = (signal[starts + stride + i] - signal[starts + i] for i in range(stride))
    return sum(rows, np.zeros((len(starts), signal.shape[1]), np.float32))


def pulses_section(
    settings: Cancellation, source: Input, rows: NDArray[np.float64], changes: NDArray[np.float32]
) -> bytes:
    """The gains make each channel's `changes` as large as its filtered `rows`."""
    fs, n_channels = source.rate_millihz / 1e3, len(source.channel_used)
    stride = _stride(fs)
    n_rows = np.clip(round(settings.template_ms * fs / 1e3 / stride), 1, FORMAT.max_round_rows)
    used = np.array(source.channel_used)
    sizes = [np.sqrt(np.square(each[:, used]).mean()) for each in (rows, changes)]
    gain = sizes[0] / max(sizes[1], 1e-9) * 2.0 ** (source.gain_shift - FORMAT.round_shift)
    gains = np.full(n_channels, gain)
    return (
        finder_section(settings, fs, n_channels, source.femtovolts_per_count / 1e9)
        + pack("rounds", stride=stride, n_rows=n_rows, n_past=round(settings.memory))
        + np.rint(gains * 2**20).clip(0, 2**32 - 1).astype("<u4").tobytes()
    )


def plain_signal(each: Prepared, conditioning: Conditioning) -> tuple[NDArray[np.float32], int]:
    """The conditioned signal with 0 where it is lost or blanked, and how many rows are neither."""
    signal, lost = condition(each.clean.emg, conditioning), np.isnan(each.clean.emg).all(axis=1)
    signal[lost] = 0
    return signal, int(np.count_nonzero(~lost))


def stimulated_products(
    recordings: Sequence[Prepared], chain: Chain, n_taps: int, lag: int
) -> NDArray[np.float64] | None:
    """The weighted lag products of the trains as `chain` filters them, in microvolts, or None."""
    sums, n_rows = np.zeros(()), 0
    for each in recordings:
        if len(each.pulses):
            pipeline = Pipeline(seal(chain, {}))
            step_uv, after = pipeline.bundle.uv_per_count, round(_AFTER_S * pipeline.fs)
            filtered = trace(pipeline, to_counts(each.raw.emg, step_uv), "filtered")
            rows = np.arange(len(filtered))
            latest = each.pulses[np.searchsorted(each.pulses, rows, side="right") - 1]
            within = (rows >= latest) & (rows < latest + after)
            # An edge would look like noise on every tap.
            taper = np.convolve(within, np.hanning(after) / np.hanning(after).sum(), "same")
            signal = filtered * (taper * step_uv / 2**chain.input.gain_shift)[:, None]
            sums, n_rows = sums + lag_sums(signal, n_taps, lag), n_rows + int(within.sum())
    return _WEIGHT * sums / n_rows if n_rows else None


def against_stimulation(
    filters: Sequence[Filter],
    recordings: Sequence[Prepared],
    conditioning: Conditioning,
    chain: Chain,
) -> list[Filter]:
    """The same units, with filters that also cancel the stimulation in `recordings`."""
    solved = list(filters)
    for n_taps, lag in {(len(item.weights), item.lag) for item in filters}:
        evoked = stimulated_products(recordings, chain, n_taps, lag)
        if evoked is None:
            break
        plain, n_rows = np.zeros_like(evoked), 0
        for each in recordings:
            signal, count = plain_signal(each, conditioning)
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
