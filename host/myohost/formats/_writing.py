"""Saving a recording in the format that its extension names."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from myobridge.errors import InputError
from myoedge._atomic import StrPath
from myohost.formats._bdf_writer import write_bdf
from myohost.formats._native import write_native
from myohost.recording import Recording

WRITERS: dict[str, Callable[[Path, Recording], None]] = {
    ".npz": write_native,
    ".bdf": write_bdf,
}


def write_recording(path: StrPath, recording: Recording) -> None:
    """Write a recording, whole or not at all.

    The new file starts at the recording's first row: spikes and events are moved to match.
    """
    path = Path(path)
    if path.suffix.lower() not in WRITERS:
        raise InputError(f"cannot write {path}: end its name in one of {', '.join(WRITERS)}.")
    WRITERS[path.suffix.lower()](path, _from_zero(recording))


def _from_zero(recording: Recording) -> Recording:
    if not recording.first_sample:
        return recording
    recording = recording.crop()
    shift = np.array([0, recording.first_sample])
    start_s = recording.first_sample / recording.fs
    return replace(
        recording,
        first_sample=0,
        true_spikes=None if recording.true_spikes is None else recording.true_spikes - shift,
        file_spikes=None if recording.file_spikes is None else recording.file_spikes - shift,
        events=tuple(replace(e, onset_s=e.onset_s - start_s) for e in recording.events),
    )
