"""EDF and BDF, with their "+" forms.

Reading maps the file and decodes only what is asked for; edfio, which writes, would hold a whole
BDF in memory several times over.
"""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from myoedge._npz import check_size
from myohost.formats._bids import Sidecars
from myohost.formats._contents import Contents, Kind, Matrix, Request, cut_short, listing
from myohost.formats._names import kind_of, named_channel
from myohost.formats._timelines import Gapped, Resampled, runs_between
from myohost.recording import Event

_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\x00]*)")
_TRIGGER_BITS = 0xFFFF  # BioSemi keeps the amplifier's own state in the bits above


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    gain: float
    offset: float
    per_record: int
    first_byte: int


@dataclass(frozen=True, eq=False)
class _Records:
    """The signals that have `per_record` samples in each record, as a matrix of counts."""

    data: NDArray[np.uint8]
    signals: list[_Signal]
    width: int
    per_record: int
    mask: int = -1

    def __getitem__(self, key: tuple[slice, NDArray[np.intp]]) -> NDArray[Any]:
        rows, columns = key
        start, stop, _ = rows.indices(len(self.data) * self.per_record)
        records = self.data[start // self.per_record : -(-stop // self.per_record)]
        skip = start % self.per_record
        counts = np.empty((len(columns), stop - start), np.int32)
        words = np.zeros((len(records) * self.per_record, 4), np.uint8)
        for place, column in enumerate(columns):
            first = self.signals[column].first_byte
            block = records[:, first : first + self.per_record * self.width]
            words[:, 4 - self.width :] = block.reshape(-1, self.width)
            counts[place] = words.view("<i4")[skip : skip + stop - start, 0]
        counts >>= 32 - 8 * self.width
        counts &= self.mask
        return counts.T


class _File:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            head = file.read(256)
            if len(head) < 256 or head[:1] not in (b"0", b"\xff"):
                raise cut_short("it does not start with an EDF or BDF header")
            self.width = 3 if head[:1] == b"\xff" else 2
            self.record_s = _number(head[244:252])
            check_size(1, n_signals := int(head[252:256]))
            self.signals = self._read_signals(file, n_signals)
        self.discontinuous = head[192:197] in (b"EDF+D", b"BDF+D")
        start, record_bytes = 256 * (n_signals + 1), self._bytes(self.signals)
        present = (path.stat().st_size - start) // record_bytes
        declared = int(head[236:244])
        if declared > present:
            raise cut_short(f"{declared} records are declared and {present} are there")
        count = present if declared == -1 else declared  # -1: the recorder never finished
        check_size(count if self.record_s > 0 else 0, n_signals)
        self.data = np.asarray(np.memmap(path, np.uint8, "r", start, (count, record_bytes)))

    def _bytes(self, signals: list[_Signal]) -> int:
        return signals[-1].first_byte + signals[-1].per_record * self.width if signals else 0

    def _read_signals(self, file: BinaryIO, count: int) -> list[_Signal]:
        fields = [[file.read(width) for _ in range(count)] for width in _FIELD_WIDTHS]
        signals: list[_Signal] = []
        for label, _, unit, *limits, _, per_record, _ in zip(*fields, strict=True):
            low, high, low_count, high_count = map(_number, limits)
            if int(per_record) <= 0 or high_count == low_count:
                raise cut_short(f"signal {_text(label)!r} has no samples or no range")
            gain = (high - low) / (high_count - low_count)
            scale = (gain, low - low_count * gain)
            signals.append(
                _Signal(_text(label), _text(unit), *scale, int(per_record), self._bytes(signals))
            )
        return signals

    def annotations(self) -> tuple[NDArray[np.float64], tuple[Event, ...]]:
        """When each record starts, and the events; both in seconds from the first record."""
        starts = np.arange(len(self.data)) * self.record_s
        events = []
        for order, signal in enumerate(filter(_is_annotation, self.signals)):
            blocks = self.data[:, signal.first_byte : self._bytes([signal])]
            for record, block in enumerate(blocks):
                lists = _ANNOTATION.findall(block.tobytes())
                if lists and order == 0:
                    starts[record] = float(lists[0][0])
                for onset, duration, names in lists:
                    span = (float(onset) - starts[0].item(), float(duration or 0))
                    events += [Event(*span, _text(name)) for name in names.split(b"\x14") if name]
        return starts - starts[0], tuple(events)


def read_edf(request: Request) -> Contents:
    file = _File(request.path)
    sidecars = Sidecars(request)
    signals = [signal for signal in file.signals if not _is_annotation(signal)]
    kinds = [sidecars.kind(s.label) or kind_of(s.label, s.unit) for s in signals]
    per_record = _emg_rate(signals, kinds, file.record_s, request)
    starts_s, events = file.annotations()
    starts = np.arange(len(file.data)) * per_record
    if file.discontinuous:
        starts = np.round(starts_s / file.record_s * per_record).astype(np.int64)
        if np.any(np.diff(starts) < per_record):
            raise cut_short("its records overlap in time")
    n_samples = int(starts[-1]) + per_record
    main = _on_timeline(_Records(file.data, signals, file.width, per_record), starts, per_record)
    channels = []
    for column, (signal, kind) in enumerate(zip(signals, kinds, strict=True)):
        is_status = file.width == 3 and signal.label == "Status"
        matrix = main
        if is_status or signal.per_record != per_record:
            mask = _TRIGGER_BITS if is_status else -1
            records = _Records(file.data, signals, file.width, signal.per_record, mask)
            matrix = _on_timeline(records, starts, per_record, kind in (Kind.TRIGGER, Kind.LABEL))
        scale = {} if is_status else {"gain": signal.gain, "offset": signal.offset}
        kind = Kind.OTHER if kind is Kind.EMG and signal.per_record != per_record else kind
        unit = sidecars.unit(signal.label, signal.unit)
        channels.append(named_channel(signal.label, unit, matrix, column, kind=kind, **scale))
    return sidecars.complete(
        Contents(channels, n_samples, per_record / file.record_s, events=events)
    )


def _is_annotation(signal: _Signal) -> bool:
    return signal.label in ("EDF Annotations", "BDF Annotations")


def _number(field: bytes) -> float:
    return float(field.strip(b" \0").replace(b",", b"."))


def _text(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _emg_rate(signals: list[_Signal], kinds: list[Kind], record_s: float, request: Request) -> int:
    """Samples a record: that of most EMG signals, and among equals the fastest."""
    check_size(1, len(signals))
    emg = [s for s, kind in zip(signals, kinds, strict=True) if kind is Kind.EMG] or signals
    votes = Counter(signal.per_record for signal in emg)
    rates = {f"{s.per_record / record_s:g}Hz": s.per_record for s in signals}
    usual = max(votes, key=lambda count: (votes[count], count))
    chosen = request.choose(rates, [name for name in rates if rates[name] == usual], "rate")
    if len(votes) > 1 and request.signal is None:
        request.note(
            f"left out, not being at {chosen / record_s:g} Hz: "
            f"{listing(s.label for s in emg if s.per_record != chosen)}. "
            f"--signal chooses among {listing(rates)}."
        )
    return chosen


def _on_timeline(
    records: _Records, starts: NDArray[np.int64], per_record: int, hold: bool = False
) -> Matrix:
    if records.per_record != per_record:
        within = np.arange(records.per_record) * per_record / records.per_record
        return Resampled(records, (starts[:, None] + within).ravel(), starts[-1] + per_record, hold)
    runs = runs_between(starts, per_record)
    return records if len(runs) == 1 else Gapped(records, runs)
