"""OT Bioelettronica's archives, OTB+ and OTB4. Members are read in place, never extracted."""

import tarfile
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any

import numpy as np

from myoedge._npz import StoredArray, check_size
from myohost.formats._contents import Channel, Contents, Kind, Matrix, Request, cut_short
from myohost.formats._grids import coded_grids, grid_code
from myohost.formats._names import kind_of
from myohost.formats._timelines import Resampled

_MAX_XML_BYTES = 1 << 24
_MAX_MEMBERS = 10_000

# The converter's range in volts, and the gain where the file gives none.
_DEVICES = {
    "QUATTROCENTO": (5.0, 150.0),
    "QUATTRO": (5.0, 150.0),
    "DUE+": (3.3, 202.0),
    "QUATTRO+": (3.3, 202.0),
    "DUE": (5.0, 200.0),
}
_OTHER_DEVICE = (4.8, 256.0)
_AUX_ADAPTERS = {"Direct connection": (5.0, 0.5), "AdapterLoadCell": (5.0, 205.0)}
_UNSCALED_ADAPTERS = ("AdapterControl", "AdapterQuaternions")


@dataclass(frozen=True)
class _Member:
    open: Callable[[], IO[bytes]]
    size: int

    def xml(self) -> Any:
        from defusedxml.ElementTree import fromstring

        if self.size > _MAX_XML_BYTES:
            raise cut_short(f"a description of {self.size} bytes, over {_MAX_XML_BYTES >> 20} MB")
        with self.open() as stream:
            return fromstring(stream.read())

    def matrix(self, width: int, dtype: str) -> StoredArray:
        check_size(1, width)
        n_samples, rest = divmod(self.size, width * np.dtype(dtype).itemsize)
        if rest:
            raise cut_short(f"{self.size} bytes are no whole number of {width}-channel samples")
        check_size(n_samples, width)
        return StoredArray(self.open, 0, (n_samples, width), np.dtype(dtype), False)


def read_otb_plus(request: Request) -> Contents:
    members = _members(request)
    signals = [name[:-4] for name in members if name.endswith(".sig")]
    name = request.choose({name: name for name in signals}, [], "signal file")
    if f"{name}.xml" not in members:
        raise cut_short(f"{name!r} has no XML description")
    device = members[f"{name}.xml"].xml()
    bits = int(device.get("ad_bits", 16))
    width = int(device.get("DeviceTotalChannels"))
    matrix = members[f"{name}.sig"].matrix(width, "<i2" if bits <= 16 else "<i4")
    described = [
        (
            f"{order} {element.get('Prefix')}",
            element,
            _plus_channel(device, adapter, element, matrix),
        )
        for order, adapter in enumerate(device.iter("Adapter"))
        for element in adapter.iter("Channel")
    ]
    described.sort(key=lambda entry: entry[2].column)
    places = [
        (socket, grid_code(f"{element.get('ID')} {element.get('Description')}"), index)
        for index, (socket, element, channel) in enumerate(described)
        if channel.kind is Kind.EMG
    ]
    channels = [channel for _, _, channel in described] + _feedback(members, matrix.shape[0])
    fs = _number(device.get("SampleFrequency"))
    return Contents(
        _with_target(channels), matrix.shape[0], fs, holds_counts=True, grids=coded_grids(places)
    )


def _plus_channel(device: Any, adapter: Any, element: Any, matrix: StoredArray) -> Channel:
    column = int(adapter.get("ChannelStartIndex")) + int(element.get("Index"))
    if not 0 <= column < matrix.shape[1]:
        raise cut_short(f"it describes column {column} of {matrix.shape[1]}")
    adapter_id, bits = adapter.get("ID", ""), int(device.get("ad_bits", 16))
    about = f"{element.get('ID', '')} {element.get('Description', '')}".strip()
    if adapter_id in _UNSCALED_ADAPTERS:
        return Channel(f"{about or adapter_id} {column}", Kind.OTHER, matrix, column, 1.0)
    for prefix, (volts, gain) in _AUX_ADAPTERS.items():
        if adapter_id.startswith(prefix):
            kind = _aux_kind(f"{about} {'load' if prefix == 'AdapterLoadCell' else ''}")
            name = f"{about or 'AUX'} {column}"
            return Channel(name, kind, matrix, column, 1.0, volts / 2**bits / gain)
    model = device.get("Name", "").partition(";")[0].strip().upper()
    volts, gain = _DEVICES.get(adapter_id.upper()) or _DEVICES.get(model, _OTHER_DEVICE)
    if (volts, gain) == _OTHER_DEVICE and bits > 16:
        gain = 1.0
    return Channel(f"ch{column}", Kind.EMG, matrix, column, 1.0, volts / 2**bits / gain * 1e6)


def _feedback(members: dict[str, _Member], n_samples: int) -> list[Channel]:
    """The feedback traces, which span the recording at a rate of their own."""
    traces = [members[name] for name in sorted(members) if name.endswith(".sip")]
    channels = []
    for name, member in zip(["feedback", "performed path", "requested path"], traces, strict=False):
        if member.size:
            stored = member.matrix(1, "<f8")
            places = np.arange(stored.shape[0]) * (n_samples / stored.shape[0])
            channels.append(Channel(name, Kind.OTHER, Resampled(stored, places, n_samples), 0, 1.0))
    return channels


def _with_target(channels: list[Channel]) -> list[Channel]:
    """Where no input is named as a force, the path that the person traced stands for it."""
    if any(channel.kind is Kind.TARGET for channel in channels):
        return channels
    return [replace(c, kind=Kind.TARGET) if c.name == "performed path" else c for c in channels]


@dataclass(frozen=True)
class _Track:
    file: str
    first: int
    count: int
    block: int
    fs: float
    volts_per_count: float | None
    title: str
    kind: Kind
    is_wide: bool


def read_otb4(request: Request) -> Contents:
    members = _members(request)
    if "Tracks_000.xml" not in members:
        raise cut_short("it has no Tracks_000.xml")
    tracks = [_track(info) for info in members["Tracks_000.xml"].xml().findall("TrackInfo")]
    matrices = {name: _track_matrix(name, tracks, members) for name in {t.file for t in tracks}}
    emg = [track for track in tracks if track.kind is Kind.EMG] or tracks
    main = request.choose({f"{track.fs:g}Hz": track for track in emg}, [], "rate")
    n_samples = min(matrices[track.file].shape[0] for track in emg if track.fs == main.fs)
    channels: list[Channel] = []
    places = []
    for order, track in enumerate(tracks):
        stored = matrices[track.file]
        matrix: Matrix = stored
        kind = track.kind
        if track.fs != main.fs or stored.shape[0] < n_samples:
            at = np.arange(stored.shape[0]) * (main.fs / track.fs)
            matrix = Resampled(stored, at, n_samples, hold=kind is Kind.TRIGGER)
            kind = Kind.OTHER if kind is Kind.EMG else kind
        gain = (track.volts_per_count or 1.0) * (1e6 if kind is Kind.EMG else 1.0)
        for column in range(track.first, track.first + track.count):
            index = len(channels)
            name = f"ch{index}" if kind is Kind.EMG else f"{track.title} {index}"
            channels.append(Channel(name, kind, matrix, column, 1.0, gain))
            if kind is Kind.EMG:
                places.append((str(order), grid_code(track.title), index))
    return Contents(channels, n_samples, main.fs, holds_counts=True, grids=coded_grids(places))


def _track(info: Any) -> _Track:
    title = " ".join(filter(None, map(info.findtext, ["Description/Name", "SubTitle"])))
    bits, count = int(info.findtext("ADC_Nbits")), int(info.findtext("NumberOfChannels"))
    check_size(1, count)
    step = None
    if bits > 0:
        step = _number(info.findtext("ADC_Range")) / 2.0**bits / _number(info.findtext("Gain"))
    if step is None or info.findtext("IsControl", "").lower() == "true":
        kind = Kind.OTHER
    elif grid_code(title) or kind_of(title) is Kind.EMG:
        kind = Kind.EMG
    else:
        kind = _aux_kind(title)
    return _Track(
        file=_base_name(info.findtext("SignalStreamPath")),
        first=int(info.findtext("AcquisitionChannel")),
        count=count,
        block=int(info.findtext("ChannelsInBlock") or 0),
        fs=_number(info.findtext("SamplingFrequency")),
        volts_per_count=step,
        title=title,
        kind=kind,
        is_wide=info.findtext("Device", "").startswith("Novecento+"),
    )


def _track_matrix(name: str, tracks: list[_Track], members: dict[str, _Member]) -> StoredArray:
    own = [track for track in tracks if track.file == name]
    width = own[0].block if own[0].is_wide else sum(track.count for track in own)
    if name not in members or any(not 0 <= t.first <= width - t.count for t in own):
        raise cut_short(f"{name!r} is missing, or narrower than its tracks")
    return members[name].matrix(width, "<i4" if own[0].is_wide else "<i2")


def _aux_kind(title: str) -> Kind:
    kind = kind_of(title)
    return kind if kind in (Kind.TARGET, Kind.TRIGGER) else Kind.OTHER


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _base_name(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/")).name


def _members(request: Request) -> dict[str, _Member]:
    with request.path.open("rb") as file:
        is_zip = file.read(4) == b"PK\3\4"
    if is_zip:
        zipped = request.open_files.enter_context(zipfile.ZipFile(request.path))
        return {
            _base_name(entry.filename): _Member(partial(zipped.open, entry), entry.file_size)
            for entry in zipped.infolist()
        }
    archive: Any = request.open_files.enter_context(tarfile.open(request.path))  # noqa: SIM115
    members = {}
    for count, entry in enumerate(archive):  # raises where a member runs past the end
        if count > _MAX_MEMBERS:
            raise cut_short(f"over {_MAX_MEMBERS} members")
        if entry.isfile() and not entry.issparse():
            opener = partial(archive.extractfile, entry)
            members[_base_name(entry.name)] = _Member(opener, entry.size)
    return members
