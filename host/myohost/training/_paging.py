"""Keep a session's signals in temporary files, and only the one in use in memory.

The files are mapped, so each signal is still an ordinary array.
"""

import mmap
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar
from weakref import ref

import numpy as np

from myohost.recording import Recording

_MAX_FILES = 128  # each stays open, and macOS allows a process 256
_mappings: set[ref[mmap.mmap]] = set()

Item = TypeVar("Item")


def on_disk(recording: Recording) -> Recording:
    """The same recording with its EMG in a file, or itself where there is no room for one."""
    if len(_mappings) >= _MAX_FILES:
        return recording
    emg = np.ascontiguousarray(recording.emg)
    try:
        with tempfile.TemporaryFile() as file:
            file.write(emg.data)
            file.flush()
            mapping = mmap.mmap(file.fileno(), 0)
    except OSError:
        return recording
    _mappings.add(ref(mapping, _mappings.discard))
    return replace(recording, emg=np.frombuffer(mapping, emg.dtype).reshape(emg.shape))


def page_out() -> None:
    """Hand back the memory of all that `on_disk` gave. What is read later comes in again."""
    if sys.platform != "win32":  # which has no such call, and takes the pages when it needs them
        for each in _mappings.copy():
            if (mapping := each()) is not None:
                mapping.madvise(mmap.MADV_DONTNEED)


@dataclass(frozen=True, eq=False)
class Paged(Sequence[Item]):
    """Recordings, or things that hold one. Taking the next pages out those before."""

    items: Sequence[Item]

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, index: Any) -> Any:
        page_out()
        return self.items[index]
