"""`file:REC`: a native or raw recording as a source."""

import time
from pathlib import Path

from myobridge.amplifiers import Block, EndOfStream, Source, Stream
from myobridge.errors import InputError
from myoedge._counts import to_counts
from myoedge._npz import read_emg
from myoedge._raw import is_raw, read_raw
from myoedge.bundle import Bundle

_FAST_BLOCK_S = 1 / 16  # the core renews its channel flags this often
_PACED_BLOCK_S = 0.004


class FileSource(Source):
    """The file in the bundle's counts: at once, or if `paced`, as an amplifier would send it."""

    def __init__(self, path: Path, bundle: Bundle, *, block: int | None, paced: bool) -> None:
        if not path.is_file():
            raise InputError(f"there is no recording {path}. Check the path after `file:`.")
        if is_raw(path):
            raw = read_raw(path)
            emg, fs = raw.emg, raw.fs
        elif _is_zip(path):
            emg, fs, _ = read_emg(path)
        else:
            raise InputError(
                f"{path} is neither a .npz nor a raw recording. Make one with `myohost convert`, "
                "or decode it on the laptop with `myohost apply`."
            )
        bundle.check_source(fs, emg.shape[1], str(path))
        self._stream = Stream(fs, emg.shape[1], 24, bundle.uv_per_count, path.name)
        self._counts = to_counts(emg, bundle.uv_per_count)
        self._block = block or max(round(fs * (_PACED_BLOCK_S if paced else _FAST_BLOCK_S)), 1)
        self._paced = paced
        self._position = 0
        self._started_s: float | None = None

    def connect(self, timeout_s: float) -> Stream:
        return self._stream

    def read(self, timeout_s: float) -> Block | None:
        counts = self._counts[self._position : self._position + self._block]
        if not len(counts):
            raise EndOfStream(f"{self._stream.name} has ended.")
        if self._paced and not self._wait_for(self._position + len(counts), timeout_s):
            return None
        self._position += len(counts)
        return Block(counts, time.monotonic())

    def close(self) -> None:
        """The file was read whole and closed."""

    def _wait_for(self, sample: int, timeout_s: float) -> bool:
        if self._started_s is None:
            self._started_s = time.monotonic()
        wait_s = self._started_s + sample / self._stream.fs - time.monotonic()
        time.sleep(max(min(wait_s, timeout_s), 0.0))
        return wait_s <= timeout_s


def _is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"PK"
