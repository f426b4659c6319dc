"""The EMG and the discharges that go with an EEG, from wherever they were saved."""

from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
from numpy.typing import NDArray

from myobridge.errors import InputError
from myoedge.internal.npz import open_npz
from myohost.eeg._electrodes import find_channels
from myohost.formats import read_events, read_spikes
from myohost.formats.internal import READERS, Kind, Selection, open_contents, select
from myohost.recording import Recording

_TABLES = (".tsv", ".csv", ".txt")
_FINE_FS = 1e5  # for a table that has onsets and no samples


def read_emg(
    path: Path, fs: float | None, channels: str | None, stream: str | None, ttl: str | None
) -> Recording:
    """As `read_recording`, but leaving any EEG in the file, and with channel `ttl` as `target`."""
    with open_contents(path, stream) as (contents, request):
        kept = [replace(c, kind=Kind.OTHER) if c.kind is Kind.EEG else c for c in contents.channels]
        names = {channel.name.casefold() for channel in kept}
        is_event = any(event.name == ttl for event in contents.events)
        is_line = ttl is not None and (ttl.casefold() in names or ttl.isdecimal()) and not is_event
        # The unit is of no account, since every analysis scales the EMG itself.
        selection = Selection(fs, channels, None, None, "uV", ttl if is_line else None, None)
        recording = select(replace(contents, channels=kept), selection, request)
    if not is_line:
        recording = replace(recording, target=None, target_names=())
    recording.emg[:, list(recording.file_bad_channels)] = 0
    return recording


def emg_channels_of(raw: mne.io.BaseRaw, channels: str | None, source: str) -> list[int]:
    """The channels that were asked for, or else those whose type or label says EMG."""
    if channels is not None:
        return find_channels(raw.ch_names, channels.split(","), source)
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    return [i for i, (name, kind) in enumerate(kinds) if kind == "emg" or "emg" in name.lower()]


def emg_from_raw(raw: mne.io.BaseRaw, picks: list[int], source: str) -> Recording:
    if not picks:
        raise InputError(
            f"{source} has no channel labelled EMG. Give the EMG's file with --emg, or its "
            "channels in this file with --emg-channels."
        )
    microvolts = (1e6 * raw.get_data(picks, verbose="error").T).astype(np.float32)
    names = tuple(raw.ch_names[index] for index in picks)
    return Recording(microvolts, raw.info["sfreq"], channel_names=names, source=source)


def is_mne_only(path: Path) -> bool:
    return path.suffix.lower() not in READERS and not path.is_dir()


def read_discharges(path: Path, fs: float | None) -> tuple[NDArray[np.int64], float]:
    """Rows of (unit, sample) and their rate. `fs` serves only a table that has no onsets."""
    if path.suffix.lower() in _TABLES:
        return _from_table(path, fs)
    spikes: NDArray[np.int64] | None
    if _is_units_file(path):
        from myohost.decomposition import read_units

        units = read_units(path)
        if len(units.pieces) > 1:
            raise InputError(
                f"{path} counts its samples in several stretches of a training, end to end. Follow "
                "its units into the recording with `myohost decompose REC --track`."
            )
        spikes, rate = units.spikes, units.fs
    else:
        with open_contents(path) as (contents, _):
            spikes = contents.true_spikes if contents.file_spikes is None else contents.file_spikes
            rate = contents.fs or fs or 0.0
    if spikes is None or not len(spikes):
        raise InputError(f"{path} holds no discharges. Find them with `myohost decompose`.")
    return spikes, rate


def _is_units_file(path: Path) -> bool:
    if path.suffix.lower() != ".npz" or not path.is_file():
        return False
    with open_npz(path) as arrays:
        return "units_version" in arrays


def _from_table(path: Path, fs: float | None) -> tuple[NDArray[np.int64], float]:
    """The EMG's rate need not be the EEG's. The last row's sample over its onset gives it."""
    spikes = read_spikes(path, fs=_FINE_FS)
    last_s = max((event.onset_s for event in read_events(path, fs=fs)), default=0.0)
    if last_s <= 0 or not spikes[:, 1].any():
        raise InputError(f"{path} holds no discharges. Find them with `myohost decompose`.")
    return spikes, float(spikes[:, 1].max() / last_s)
