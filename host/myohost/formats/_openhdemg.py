"""openhdemg's JSON: gzip of one object, each of whose values is a string that holds JSON."""

import gzip
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myoedge._atomic import atomic_write
from myohost.formats._export import Export

_ROWS_AT_ONCE = 4096


def write_openhdemg(path: Path, export: Export) -> None:
    recording, trains = export.recording, export.trains
    firing = np.zeros((recording.n_samples, len(trains)), np.int8)
    for unit, train in enumerate(trains):
        firing[train, unit] = 1
    spacings = [grid.spacing_mm for grid in recording.grids if grid.spacing_mm]
    values = {
        "SOURCE": "CUSTOMCSV",  # openhdemg refuses any source that it does not know
        "FILENAME": recording.source,
        "FSAMP": recording.fs,
        "IED": spacings[0] if spacings else math.nan,
        "EMG_LENGTH": recording.n_samples,
        "NUMBER_OF_MUS": len(trains),
        "MUPULSES": [train.tolist() for train in trains],
    }
    nothing = np.empty((0, 1))
    tables = {
        "RAW_SIGNAL": recording.emg,
        "REF_SIGNAL": nothing if recording.target is None else recording.target[:, :1],
        "IPTS": export.pulse_trains if trains else nothing,
        "BINARY_MUS_FIRING": firing if trains else nothing,
        "ACCURACY": np.array([unit.sil for unit in export.units]).reshape(-1, 1),
        "EXTRAS": nothing,
    }
    with atomic_write(path) as file, gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
        packed.write(json.dumps({k: json.dumps(v) for k, v in values.items()})[:-1].encode())
        for key, table in tables.items():
            packed.write(f', "{key}": "'.encode())
            for piece in _split_form(table):
                packed.write(piece.replace('"', '\\"').encode())
            packed.write(b'"')
        packed.write(b"}")


def _split_form(table: NDArray[Any]) -> Iterator[str]:
    """A table as pandas' "split" JSON, in pieces so that it is never in memory as one text."""
    rows, columns = (list(range(size)) for size in table.shape)
    yield f'{{"columns":{columns},"index":{rows},"data":['
    for first in range(0, len(table), _ROWS_AT_ONCE):
        block = table[first : first + _ROWS_AT_ONCE]
        block = block.astype(np.float64).round(6) if block.dtype.kind == "f" else block
        text = json.dumps(block.tolist(), separators=(",", ":"))[1:-1].replace("NaN", "null")
        yield f",{text}" if first else text
    yield "]}"
