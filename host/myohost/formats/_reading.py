"""Opening a recording of any format."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from myobridge.errors import InputError
from myoedge._atomic import StrPath
from myoedge._npz import naming_file
from myohost.formats._arrays import read_npy
from myohost.formats._contents import Reader, Request, SamplesIn, cut_short
from myohost.formats._mat import read_mat
from myohost.formats._native import read_npz
from myohost.formats._selection import Selection, select
from myohost.recording import Recording

READERS: dict[str, Reader] = {
    ".npz": read_npz,
    ".npy": read_npy,
    ".mat": read_mat,
}


def read_recording(
    path: StrPath,
    *,
    fs: float | None = None,
    channels: str | Iterable[int | str] | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    unit: str | float | None = None,
    signal: str | None = None,
    target: str | Iterable[int | str] | None = None,
    grid: str | None = None,
    samples_in: SamplesIn | None = None,
) -> Recording:
    """Read a recording, by its extension. docs/file-formats.md lists the formats.

    What the file does not state and had to be concluded is logged as a warning.

    Args:
        fs: The rate in Hz, for a file that lacks it or states it wrongly.
        channels: EMG channels by number from 0 or by name: `[0, 1]`, `"0-31,40"`.
        start_s: Where to start, in seconds from the start of the file.
        stop_s: Where to stop.
        unit: What the file's values are: `"V"`, `"mV"`, `"uV"`, or the microvolts in a count.
        signal: The variable, stream or archive member with the EMG, where there are several.
        target: The channels to keep as `target`, such as a force; given like `channels`.
        grid: The layout, such as `"GR08MM1305"`, `"8x8"` or `"8x8@10,16x4"` (`@` spacing in mm).
        samples_in: `"rows"` or `"columns"`, for an array that could be either way round.

    Raises:
        InputError: The file is missing, damaged or ambiguous, or an option does not fit it.
    """
    path = Path(path)
    selection = Selection(fs, channels, start_s, stop_s, unit, target, grid)
    with naming_file(path), ExitStack() as open_files:
        if samples_in not in (None, "rows", "columns"):
            raise InputError(f"samples_in must be 'rows' or 'columns'; got {samples_in!r}.")
        reader = _reader_for(path)
        request = Request(path, open_files, signal, samples_in)
        try:
            return select(reader(request), selection, request)
        except (InputError, ImportError):
            raise
        except PermissionError as error:
            raise InputError("permission denied. Ask for the right to read it.") from error
        except MemoryError as error:
            raise InputError("it does not fit in memory. Read a part with --stop.") from error
        except Exception as error:  # parsers meet damage with errors of every kind
            raise cut_short(repr(error)[:200]) from error


def _reader_for(path: Path) -> Reader:
    if path.is_dir():
        raise InputError("it is a folder. Give the recording's file.")
    if not path.is_file():
        raise InputError("there is no such file. Check the path.")
    if path.suffix.lower() not in READERS:
        raise InputError(
            f"{path.suffix or 'a name without extension'} is not a known kind of recording. "
            f"Export it as one of {', '.join(READERS)}."
        )
    if not path.stat().st_size:
        raise InputError("the file is empty. Copy or export it again.")
    return READERS[path.suffix.lower()]
