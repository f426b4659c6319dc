"""From stretches of raw counts to updates of a bundle's filters."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from myoedge._core import Pipeline
from myoedge._format import FORMAT
from myoedge.adaptation._bank import BankFitter
from myoedge.bundle import Bundle, seal
from myoedge.internal.chain import Bank, filter_rows

Segment = Sequence[NDArray[Any] | int]
"""Blocks of counts in order, with the number of samples lost wherever there is a gap."""

_CLEAR_SHARE = 1 / 3  # of the units that have discharged of late
_LONGEST_ROUND_S = 0.05
_COUNT = struct.Struct("<I")


@dataclass(frozen=True, eq=False)
class Update:
    """What one segment taught.

    Attributes:
        quality: For each unit, as `Adaptation.quality`.
        lost: Likewise.
        clear: Whether the person's units were discharging clearly, for `Pipeline._vouch`.
        banks: For each bank, the bytes for `Pipeline._set_filters`; empty to leave it as it is.
    """

    quality: NDArray[np.float32]
    lost: NDArray[np.bool_]
    clear: bool
    banks: tuple[bytes, ...]

    def give_filters(self, pipeline: Pipeline) -> None:
        """Raises `InputError` if the core refuses them."""
        for bank, weights in enumerate(self.banks):
            if weights:
                pipeline._set_filters(bank, weights)

    def to_bytes(self) -> bytes:
        banks = (_COUNT.pack(len(bank)) + bank for bank in self.banks)
        units = self.quality.astype("<f4").tobytes() + self.lost.tobytes()
        return b"".join([units, bytes([self.clear]), *banks])

    @classmethod
    def from_bytes(cls, data: bytes, n_units: int) -> "Update":
        """Raises `ValueError` or `struct.error` if `data` is none."""
        quality = np.frombuffer(data, "<f4", n_units)
        lost = np.frombuffer(data, np.uint8, n_units, quality.nbytes) != 0
        clear, banks, at = bool(data[5 * n_units]), [], 5 * n_units + 1
        while at < len(data):
            end = at + _COUNT.size + _COUNT.unpack_from(data, at)[0]
            banks.append(data[at + _COUNT.size : end])
            at = end
        return cls(quality, lost, clear, tuple(banks))


class Solver:
    """The same segments always give the same updates, on one machine."""

    def __init__(self, bundle: Bundle) -> None:
        chain = bundle._chain
        self._banks, self._ids = chain.banks, [threshold.id for threshold in chain.thresholds]
        # The core's own front end, so that the solver sees the signal that the filters do.
        self._front = Pipeline(seal(chain.select([]), {}))
        self._blanks = chain.artefacts is not None
        self._fitters, first = [], 0
        for bank in chain.banks:
            own = chain.thresholds[first : first + len(bank.filters)]
            self._fitters.append(BankFitter(bank, own, bundle.fs, chain.detector.refractory))
            first += len(own)

    def solve(self, segment: Segment) -> Update:
        front, blanked = self._front, self._front.blanked
        start = front.n_samples
        filtered, ages = self._filtered(segment)
        # What is left between blanks is too short for the taps.
        usable = 2 * len(filtered) > front.n_samples - start and (
            front.blanked == blanked or not self._blanks
        )
        banks = tuple(
            _quantised(bank, fitter.filters) if fitter.learn(filtered, ages, usable) else b""
            for bank, fitter in zip(self._banks, self._fitters, strict=True)
        )
        order = np.argsort(self._ids)
        quality = np.concatenate([fitter.quality for fitter in self._fitters])[order]
        lost = np.concatenate([fitter.lost for fitter in self._fitters])[order]
        n_clear = sum(fitter.n_clear for fitter in self._fitters)
        clear = n_clear >= max(_CLEAR_SHARE * np.isfinite(quality).sum(), min(3, len(quality)))
        return Update(quality.astype(np.float32), lost, bool(clear), banks)

    def _filtered(self, segment: Segment) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
        """The rows, and for each how many samples ago its round of pulses began, or else -1."""
        front = self._front
        rows, samples = [np.zeros((0, front.n_channels), np.int32)], [np.zeros(0, np.int64)]
        for lost, parts in groupby(segment, lambda part: isinstance(part, int)):
            if lost:
                front.skip(sum(cast(Iterable[int], parts)))
                continue
            counts = np.concatenate(list(parts))
            samples.append(front.n_samples + np.arange(len(counts)))
            rows.append(front._trace(counts, "filtered"))
        times, rounds = np.concatenate(samples), front._round_starts
        starts = np.array(rounds)[np.searchsorted(rounds, times, side="right") - 1]
        pulsed = (starts >= 0) & (times - starts < _LONGEST_ROUND_S * front.fs)
        return np.concatenate(rows), np.where(pulsed, times - starts, -1)


def _quantised(bank: Bank, filters: NDArray[np.floating]) -> bytes:
    """The weights, halved as often as the bank's bounds need, then those shifts."""
    magnitudes = np.abs(filters.reshape(len(filters), -1))
    room = (2**31 - 1) // bank.limit - magnitudes.shape[1]
    excess = np.maximum(magnitudes.sum(axis=1, dtype=float) / room, magnitudes.max(axis=1) / 32766)
    shifts = np.ceil(np.log2(np.maximum(excess, 1)))
    fits = shifts <= FORMAT.max_source_shift  # false for NaN too
    shifts = np.where(fits, shifts, 0)
    weights = np.rint(filters * np.exp2(-shifts, dtype=np.float32)[:, None, None])
    weights[~fits] = bank.filters[~fits]
    return filter_rows(weights).tobytes() + shifts.astype(np.uint8).tobytes()
