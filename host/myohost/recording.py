"""A recording in memory, whatever file it came from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

__all__ = ["Event", "Grid", "Recording"]


@dataclass(frozen=True, eq=False)
class Grid:
    """One electrode array. `layout` is rows x columns of channel indices, -1 where none sits."""

    name: str
    layout: NDArray[np.int64]
    spacing_mm: float | None = None

    @property
    def channels(self) -> NDArray[np.int64]:
        return np.sort(self.layout[self.layout >= 0])


@dataclass(frozen=True)
class Event:
    """A named moment or span, in seconds from the start of the file."""

    onset_s: float
    duration_s: float
    name: str


@dataclass(frozen=True, eq=False)
class Recording:
    """EMG and what was recorded with it. Every array has samples along its first axis.

    Attributes:
        emg: Samples x channels, in microvolts. Gaps are NaN.
        fs: Sampling rate in Hz.
        first_sample: Where row 0 lies in the file. Spikes count from the start of the file.
        uv_per_count: The amplifier's step, where the file states it.
        target: Samples x outputs for a regressor, such as force or joint angles.
        label: A class for each sample: 0 is rest and -1 is unlabelled.
        eeg: Samples x channels.
        true_spikes: Rows of (unit, sample): the ground truth of a simulation.
        file_spikes: Rows of (unit, sample): a decomposition that came in the file.
        source: The file's name, for messages and provenance.
    """

    emg: NDArray[np.floating]
    fs: float
    first_sample: int = 0
    uv_per_count: float | None = None
    target: NDArray[np.floating] | None = None
    target_names: tuple[str, ...] = ()
    label: NDArray[np.integer] | None = None
    eeg: NDArray[np.floating] | None = None
    true_spikes: NDArray[np.int64] | None = None
    file_spikes: NDArray[np.int64] | None = None
    grids: tuple[Grid, ...] = ()
    events: tuple[Event, ...] = ()
    channel_names: tuple[str, ...] = ()
    source: str = "recording"

    @property
    def n_samples(self) -> int:
        return self.emg.shape[0]

    @property
    def n_channels(self) -> int:
        return self.emg.shape[1]

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.fs
