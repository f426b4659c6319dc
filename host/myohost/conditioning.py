"""The causal band-pass and mains notches that the board applies and the host trains on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myobridge.errors import InputError
from myohost._biquads import run_biquads

__all__ = ["Conditioning", "condition", "design_conditioning"]

_BUTTERWORTH_Q = {2: (0.5**0.5,), 4: (0.5 / np.cos(np.pi / 8), 0.5 / np.cos(3 * np.pi / 8))}
_HIGH_PASS_ORDER = 4
_NOTCH_WIDTH_HZ = 2.0
_MAX_NOTCHES = 6
_LINE_OVER_FLOOR = 3.0
_ROWS_AT_ONCE = 256
_NEGLIGIBLE = 1e-100  # a state left to decay would reach subnormal numbers, which are slow


@dataclass(frozen=True)
class Conditioning:
    """A Butterworth band-pass and mains notches.

    Attributes:
        fs: Sampling rate in Hz.
        band_hz: The band's edges. The upper one is of second order.
        notches_hz: A notch 2 Hz wide lies at each.
        high_pass_order: Of the lower edge: 2, or 4, which also rejects the electrodes' slow motion.

    Raises:
        InputError: The band does not rise or starts over 0.45 `fs`, or the order is another.
    """

    fs: float
    band_hz: tuple[float, float] = (20.0, 500.0)
    notches_hz: tuple[float, ...] = ()
    high_pass_order: int = 2

    def __post_init__(self) -> None:
        low, high = self.band_hz
        if not 0 < low < high or low >= 0.45 * self.fs:
            raise InputError(
                f"the band must rise from above 0 Hz and start under {0.45 * self.fs:g} Hz "
                f"at this rate; got {low:g} to {high:g} Hz."
            )
        if self.high_pass_order not in _BUTTERWORTH_Q:
            raise InputError(f"the high-pass order must be 2 or 4; got {self.high_pass_order}.")

    @property
    def mains_hz(self) -> float:
        """The lowest notch, or 0. Both 50 and 60 Hz are notched only where neither showed."""
        return min(self.notches_hz, default=0.0)

    def sections(self) -> NDArray[np.float64]:
        """Biquads in SciPy's `sos` layout, the high-pass first."""
        low, high = self.band_hz
        rows = [self._biquad(low, q, (1, 0, 0)) for q in _BUTTERWORTH_Q[self.high_pass_order]]
        if high < 0.45 * self.fs:  # any higher, the amplifier's own filter has done the work
            rows.append(self._biquad(high, 0.5**0.5, (0, 0, 1)))
        rows += [self._biquad(hz, hz / _NOTCH_WIDTH_HZ, (1, 0, 1)) for hz in self.notches_hz]
        return np.array(rows)

    def _biquad(self, hz: float, q: float, numerator: tuple[int, int, int]) -> NDArray[np.float64]:
        """Bilinear transform of (n0 s^2 + n1 s + n2) / (s^2 + s / q + 1), with s = 1 at `hz`."""
        k = np.tan(np.pi * hz / self.fs)
        powers = np.array([[1, -2, 1], [k, 0, -k], [k * k, 2 * k * k, k * k]])
        b, a = np.array([numerator, (1, 1 / q, 1)]) @ powers
        return np.concatenate([b, a]) / a[0]


def design_conditioning(
    emg: NDArray[np.floating],
    fs: float,
    mains_hz: float | None = None,
    band_hz: tuple[float, float] = (20.0, 500.0),
) -> Conditioning:
    """Design the band-pass, with notches at the mains and at its harmonics that stand out.

    Args:
        emg: Samples x channels, in microvolts.
        fs: Sampling rate in Hz.
        mains_hz: 50 or 60, 0 for no notch, or None to tell from the signal. Where neither shows,
            both are notched, since the rig may later run in a noisier place.
        band_hz: The band's lower and upper edge.

    Raises:
        InputError: The band does not fit the rate.
    """
    if mains_hz == 0:
        return Conditioning(fs, band_hz, (), _HIGH_PASS_ORDER)
    top_hz = min(band_hz[1], 0.45 * fs)
    power = _power_spectrum(emg, fs)
    families = [
        _line_strengths(power, fs, np.arange(hz, top_hz, hz))
        for hz in ([50.0, 60.0] if mains_hz is None else [mains_hz])
    ]
    lines = max(families, key=lambda family: sum(family.values()))
    strong = [hz for hz in sorted(lines, key=lambda hz: -lines[hz]) if lines[hz] > _LINE_OVER_FLOOR]
    fundamentals = [min(family) for family in ([lines] if strong else families) if family]
    notches = list(dict.fromkeys(fundamentals + strong))[:_MAX_NOTCHES]
    return Conditioning(fs, band_hz, tuple(sorted(notches)), _HIGH_PASS_ORDER)


def condition(emg: NDArray[np.floating], conditioning: Conditioning) -> NDArray[np.float32]:
    """Filter EMG causally, as the board does.

    Args:
        emg: Samples x channels, in microvolts. A gap (NaN) holds the value before it.
        conditioning: Filters for its rate, as from `design_conditioning`.

    Returns:
        Microvolts, in the same shape.
    """
    filtered = np.empty(emg.shape, np.float32)
    filter_into(filtered, emg, conditioning)
    return filtered


def filter_into(out: NDArray[np.floating], emg: NDArray[Any], conditioning: Conditioning) -> None:
    """`condition`, to the precision of `out`. The filters start settled on the first values."""
    if not emg.size:
        return
    offsets = emg[0].astype(float)
    for channel in np.flatnonzero(~np.isfinite(offsets)):
        present = emg[np.isfinite(emg[:, channel]), channel]
        offsets[channel] = present[0] if len(present) else 0
    sections, held = conditioning.sections(), np.zeros(len(offsets))
    state = np.zeros((len(sections), 2, len(offsets)))
    for start in range(0, len(emg), _ROWS_AT_ONCE):
        rows = np.subtract(emg[start : start + _ROWS_AT_ONCE], offsets, dtype=float, order="C")
        run_biquads(rows, sections, held, state)
        state[np.abs(state) < _NEGLIGIBLE] = 0
        out[start : start + _ROWS_AT_ONCE] = rows


def biquads_q30(conditioning: Conditioning) -> NDArray[np.int32]:
    """The core's coefficients. It differences its input, which is one zero of the high-pass."""
    sections = conditioning.sections()
    sections[0, :3] = sections[0, 0] * np.array([1, -1, 0])
    coefficients = np.column_stack([sections[:, :3], -sections[:, 4:]])
    return np.rint(coefficients * 2**30).clip(-(2**31), 2**31 - 1).astype(np.int32)


def _power_spectrum(emg: NDArray[np.floating], fs: float) -> NDArray[np.float64]:
    """Bins of about 1 Hz x channels, from some seconds of the signal; zero with under three."""
    size = round(fs)
    starts = range(0, len(emg) - size + 1, max(size, len(emg) // 12))
    window = np.hanning(size)
    power = np.zeros((emg.shape[1], size // 2 + 1))
    for start in starts if len(starts) >= 3 else ():
        segment = emg[start : start + size].T.astype(float, order="C")
        segment[~np.isfinite(segment)] = 0
        segment -= segment.mean(axis=1, keepdims=True)
        segment *= window
        power += np.abs(np.fft.rfft(segment)) ** 2
    return power.T


def _line_strengths(
    power: NDArray[np.float64], fs: float, lines_hz: NDArray[np.floating]
) -> dict[float, float]:
    """Power at each line over the median power within 8 Hz, on the upper-quartile channel."""
    strengths = {}
    for hz in lines_hz.tolist():
        line = round(hz * round(fs) / fs)
        floor = np.median(power[max(line - 8, 0) : line + 9], axis=0)
        strengths[hz] = float(np.quantile(power[line] / np.maximum(floor, 1e-30), 0.75))
    return strengths
