"""Raw recordings: a header, then checksummed chunks that are only ever appended.

Whatever prefix of the file survives a crash is a valid recording. `docs/running.md` has the bytes.
"""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from myobridge.errors import InputError
from myoedge._atomic import StrPath

_MAGIC = b"MYOREC\r\n"
_VERSION = 1
_HEADER = struct.Struct("<8sHHdd")  # magic, version, channels, fs, uv_per_count
_CHUNK_MAGIC = b"DATA"
_CHUNK = struct.Struct("<4sQIcI")  # magic, first sample, rows, type, CRC of the samples
_CRC = struct.Struct("<I")
_TYPES: dict[bytes, np.dtype[Any]] = {
    b"h": np.dtype("<i2"),
    b"i": np.dtype("<i4"),
}


@dataclass(frozen=True, eq=False)
class RawRecording:
    """`emg` is samples x channels in microvolts, NaN where samples were lost."""

    emg: NDArray[np.float32]
    fs: float
    uv_per_count: float


def header_bytes(n_channels: int, fs: float, uv_per_count: float) -> bytes:
    return _sealed(_HEADER.pack(_MAGIC, _VERSION, n_channels, fs, uv_per_count))


def chunk_bytes(first_sample: int, counts: NDArray[np.int32]) -> bytes:
    """Consecutive rows, in the narrowest type that holds them."""
    code = b"h" if counts.min() >= -(2**15) and counts.max() < 2**15 else b"i"
    samples = counts.astype(_TYPES[code]).tobytes()
    head = _CHUNK.pack(_CHUNK_MAGIC, first_sample, len(counts), code, zlib.crc32(samples))
    return _sealed(head) + samples


def is_raw(path: StrPath) -> bool:
    """Whether the file begins as a raw recording does, whatever its name."""
    try:
        with Path(path).open("rb") as file:
            return file.read(len(_MAGIC)) == _MAGIC
    except OSError:
        return False


def read_raw(path: StrPath, *, scratch: BinaryIO | None = None) -> RawRecording:
    """Read all that is whole. With `scratch`, the samples live in that file and not in memory."""
    content = np.memmap(path, np.uint8, "r") if Path(path).stat().st_size else np.empty(0, np.uint8)
    n_channels, fs, uv_per_count = _read_header(content.data, path)
    chunks = list(_whole_chunks(content.data, n_channels, path))
    if not chunks:
        raise InputError(f"{path} holds no samples: the recording ended too soon. Record again.")
    shape = (max(first + len(counts) for first, counts in chunks), n_channels)
    try:
        emg = np.memmap(scratch, "f4", "w+", shape=shape) if scratch else np.empty(shape, "f4")
    except (MemoryError, ValueError) as error:
        raise InputError(
            f"{path} spans {shape[0] / fs:.0f} s, more than fits in memory. Use a larger machine."
        ) from error
    emg[:] = np.nan
    for first, counts in chunks:
        emg[first : first + len(counts)] = counts * np.float64(uv_per_count)
    return RawRecording(emg, fs, uv_per_count)


def _sealed(head: bytes) -> bytes:
    return head + _CRC.pack(zlib.crc32(head))


def _unsealed(content: memoryview, at: int, layout: struct.Struct) -> tuple[Any, ...] | None:
    end = at + layout.size
    if content[at : end + _CRC.size] != _sealed(bytes(content[at:end])) or end > len(content):
        return None
    return layout.unpack_from(content, at)


def _read_header(content: memoryview, path: StrPath) -> tuple[int, float, float]:
    if content[: len(_MAGIC)] != _MAGIC:
        raise InputError(f"{path} is not a raw recording. Make one with `myoedge record`.")
    version = int.from_bytes(content[len(_MAGIC) : len(_MAGIC) + 2], "little")
    if version > _VERSION:
        raise InputError(
            f"{path} is a raw recording of version {version}, and this myoedge reads up to "
            f"{_VERSION}. Upgrade myoedge."
        )
    fields = _unsealed(content, 0, _HEADER)
    if fields is None or not all(0 < value < math.inf for value in fields[1:]):
        raise InputError(f"{path} has a damaged header. Copy it from the board again.")
    return fields[2], fields[3], fields[4]


def _whole_chunks(
    content: memoryview, n_channels: int, path: StrPath
) -> Iterator[tuple[int, NDArray[Any]]]:
    """Damage in mid-file earns a warning; a torn end is what a crash leaves, and does not."""
    at, skipped = _HEADER.size + _CRC.size, False
    while at < len(content):
        chunk = _read_chunk(content, at, n_channels)
        if chunk is None:
            at, skipped = _next_magic(content, at + 1), True
            continue
        if skipped:
            warnings.warn(
                f"{path} is damaged before sample {chunk[0]}; that stretch is read as a gap",
                stacklevel=2,
            )
        yield chunk
        at, skipped = at + _CHUNK.size + _CRC.size + chunk[1].nbytes, False


def _read_chunk(content: memoryview, at: int, n_channels: int) -> tuple[int, NDArray[Any]] | None:
    fields = _unsealed(content, at, _CHUNK)
    if fields is None or fields[0] != _CHUNK_MAGIC or fields[3] not in _TYPES:
        return None
    _, first_sample, rows, code, crc = fields
    start, size = at + _CHUNK.size + _CRC.size, rows * n_channels * _TYPES[code].itemsize
    samples = content[start : start + size]
    if len(samples) < size or zlib.crc32(samples) != crc:
        return None
    return first_sample, np.frombuffer(samples, _TYPES[code]).reshape(rows, n_channels)


def _next_magic(content: memoryview, at: int) -> int:
    step = 1 << 16
    for start in range(at, len(content), step):
        found = bytes(content[start : start + step + len(_CHUNK_MAGIC)]).find(_CHUNK_MAGIC)
        if found >= 0:
            return start + found
    return len(content)
