"""A recording with its units, as the formats of editing tools want them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from myohost.recording import Recording

if TYPE_CHECKING:
    from myohost.decomposition import Decomposition, Unit


@dataclass(frozen=True, eq=False)
class Export:
    """`trains` count from the recording's first row; `pulse_trains` is samples x units."""

    recording: Recording
    units: tuple[Unit, ...]
    trains: list[NDArray[np.int64]]
    pulse_trains: NDArray[np.float32]
    bad_channels: tuple[int, ...]


def prepare_export(recording: Recording, decomposition: Decomposition | None) -> Export:
    """Without a decomposition, the file's own units get filters, for they need pulse trains."""
    from myohost.decomposition import fit_filters, sources

    if decomposition is None and recording.file_spikes is not None and len(recording.file_spikes):
        decomposition = fit_filters(recording)
    if decomposition is None:
        no_pulses = np.empty((recording.n_samples, 0), np.float32)
        return Export(recording, (), [], no_pulses, recording.file_bad_channels)
    source = sources(decomposition, recording)
    shifted = (unit.discharges - recording.first_sample for unit in decomposition.units)
    trains = [train[(train >= 0) & (train < recording.n_samples)] for train in shifted]
    pulses = source * np.abs(source)
    return Export(recording, decomposition.units, trains, pulses, decomposition.bad_channels)
