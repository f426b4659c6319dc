"""Checksums by which a bundle knows its training data again, under any file name."""

import zlib
from collections.abc import Sequence

import numpy as np

from myoedge import Bundle, to_counts
from myohost.recording import Recording
from myohost.training._network import Array
from myohost.training._split import HELD_OUT

_KEY = "training_marks"
_MARKS, _LEAST_A_RECORDING = 16, 2
_ROWS = 16


def training_marks(
    bundle: Bundle, recordings: Sequence[Recording], parts: Sequence[Array]
) -> dict[str, object]:
    """Metadata: (sample of the file, checksum) at places spread over what was fitted to."""
    seen = [pair for pair in zip(recordings, parts, strict=True) if np.any(pair[1] != HELD_OUT)]
    count = max(_MARKS // len(seen), _LEAST_A_RECORDING)
    marks = []
    for recording, part in seen:
        rows = np.flatnonzero(part != HELD_OUT)
        for row in rows[(2 * np.arange(count) + 1) * len(rows) // (2 * count)].tolist():
            sample = recording.first_sample + row
            if (checksum := _checksum(bundle, recording, sample)) is not None:
                marks.append([sample, checksum])
    return {_KEY: marks}


def was_trained_on(bundle: Bundle, recording: Recording) -> bool | None:
    """None if the bundle does not say."""
    match bundle.metadata.get(_KEY):
        case list(marks):
            return any(_holds(bundle, recording, mark) for mark in marks)
    return None


def _holds(bundle: Bundle, recording: Recording, mark: object) -> bool:
    match mark:
        case [int(sample), int(checksum)]:
            return _checksum(bundle, recording, sample) == checksum
    return False


def _checksum(bundle: Bundle, recording: Recording, sample: int) -> int | None:
    """None outside the recording, and where it is blank, as another may be too."""
    row = sample - recording.first_sample
    if not 0 <= row <= recording.n_samples - _ROWS:
        return None
    counts = to_counts(recording.emg[row : row + _ROWS], bundle.uv_per_count)
    return zlib.crc32(counts.astype("<i4").tobytes()) if np.ptp(counts, axis=0).any() else None
