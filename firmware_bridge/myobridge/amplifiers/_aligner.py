"""Finding frames of a fixed size in a vendor's byte stream, which has no checksum."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from myobridge.amplifiers._source import Counts

Frames = NDArray[np.uint8]
"""The last axis is the bytes of one frame."""

_SEARCH_OFFSETS = 4096


class Layout(ABC):
    """One device's frames, for its driver and its emulator alike."""

    frame_bytes: int
    frame_samples = 1
    counter_modulus: int | None = None
    """Where the frame counter wraps; None if there is none."""
    proof_in_step = 1
    """How many good frames in a row are believed at a known frame boundary."""
    proof_adrift = 1
    """The same at any other byte, where chance has many more tries."""

    @abstractmethod
    def pack(self, counts: Counts, first_sample: int) -> bytes: ...

    @abstractmethod
    def unpack(self, frames: Frames) -> Counts: ...

    def marked(self, frames: Frames) -> NDArray[np.bool_]:
        """Which frames have their fixed bits in place."""
        return np.ones(frames.shape[:-1], bool)

    def counters(self, frames: Frames) -> NDArray[np.int64]:
        return np.zeros(frames.shape[:-1], np.int64)


class Run(NamedTuple):
    """Frames that follow one another, and the number of bytes thrown away before them."""

    frames: Frames
    skipped: int


class Aligner:
    """Cuts bytes into runs of frames. `drop_first` distrusts the frame at which a search ends."""

    def __init__(self, layout: Layout, *, drop_first: bool) -> None:
        self._layout = layout
        self._drop_first = drop_first
        self._bytes: Frames = np.empty(0, np.uint8)
        self._locked = False
        self._next_counter = 0
        self._skipped = 0

    def feed(self, data: bytes) -> list[Run]:
        self._bytes = np.concatenate([self._bytes, np.frombuffer(data, np.uint8)])
        runs, size = [], self._layout.frame_bytes
        while (self._locked or self._search()) and len(self._bytes) >= size:
            frames = self._bytes[: len(self._bytes) // size * size].reshape(-1, size)
            good = self._good(frames, self._next_counter)
            n_good = len(frames) if good.all() else int(good.argmin())
            self._locked = n_good == len(frames)
            if n_good:
                runs.append(Run(frames[:n_good], self._skipped))
                self._bytes = self._bytes[n_good * size :]
                self._next_counter += n_good
                self._skipped = 0
        return runs

    def begun(self, counter: int) -> bytes | None:
        """What has come of the frame with that counter, if that is the one awaited."""
        modulus = self._layout.counter_modulus
        in_step = self._locked and modulus and (counter - self._next_counter) % modulus == 0
        return self._bytes.tobytes() if in_step else None

    def follow(self, n_frames: int) -> None:
        """What was `begun` has been taken elsewhere, and `n_frames` good frames with it."""
        self._bytes = self._bytes[:0]
        self._next_counter += n_frames

    def _good(self, frames: Frames, first_counter: int | NDArray[np.int64]) -> NDArray[np.bool_]:
        good, modulus = self._layout.marked(frames), self._layout.counter_modulus
        if modulus is None:
            return good
        expected = (first_counter + np.arange(frames.shape[-2])) % modulus
        return good & (self._layout.counters(frames) == expected)

    def _search(self) -> bool:
        layout = self._layout
        if not self._skipped and self._find(1, layout.proof_in_step) == 0:
            return self._lock()
        while (n_offsets := len(self._bytes) - layout.proof_adrift * layout.frame_bytes + 1) > 0:
            n_offsets = min(n_offsets, _SEARCH_OFFSETS)
            offset = self._find(n_offsets, layout.proof_adrift)
            if offset is None:
                self._skip(n_offsets)
                continue
            self._skip(offset + self._drop_first * layout.frame_bytes)
            return self._lock()
        return False

    def _find(self, n_offsets: int, n_frames: int) -> int | None:
        """The first byte at which `n_frames` good frames start."""
        size = self._layout.frame_bytes
        if len(self._bytes) < n_offsets - 1 + n_frames * size:
            return None
        tries = as_strided(self._bytes, (n_offsets, n_frames, size), (1, size, 1))
        found = self._good(tries, self._layout.counters(tries[:, :1])).all(axis=1)
        return int(found.argmax()) if found.any() else None

    def _skip(self, n_bytes: int) -> None:
        self._bytes = self._bytes[n_bytes:]
        self._skipped += n_bytes

    def _lock(self) -> bool:
        self._next_counter = int(self._layout.counters(self._bytes[: self._layout.frame_bytes]))
        self._locked = True
        return True
