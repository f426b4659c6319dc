"""What a decomposition finds."""

import base64
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myohost.conditioning import Conditioning
from myohost.decomposition._trains import Floats, Train


@dataclass(frozen=True, eq=False)
class Unit:
    """One motor unit. A figure that cannot be had, such as the rate of one discharge, is NaN.

    Attributes:
        filter: Taps x all channels; zero on bad channels and outside the unit's grid. On the
            conditioned signal x, the source is the sum of `filter[k, c] * x[n - k * lag, c]`.
            Its mean at the discharges is 1.
        discharges: Samples of the file, at the source's positive peaks.
        sil: Silhouette of the pulse train s|s|, up to 1.
        pnr_db: Pulse-to-noise ratio of the pulse train.
        held_out_sil: SIL when each part of the recording gets a filter fitted to the other parts.
        held_out_agreement: Agreement of the discharges found that way with `discharges`.
        rate_hz: One over the mean interval, pauses left out.
        interval_cov: Standard deviation over mean of the intervals, pauses left out.
        recruitment: The recording's target where steady firing begins, in the target's units.
        muap: Samples x all channels: the mean conditioned signal round a discharge, in microvolts.
        concerns: Which of the five deletion criteria the unit meets, in words.
        rejection: Why it was rejected; empty if it was not.
        id: Six characters, the first a letter, that stay with it through editing, training, the
            bundle and tracking, whatever its number. By default they come from its first state.
    """

    filter: Floats = field(repr=False)
    discharges: Train = field(repr=False)
    sil: float
    pnr_db: float
    held_out_sil: float = np.nan
    held_out_agreement: float = np.nan
    rate_hz: float = np.nan
    interval_cov: float = np.nan
    recruitment: float = np.nan
    muap: Floats = field(default_factory=lambda: np.zeros((0, 0), np.float32), repr=False)
    concerns: tuple[str, ...] = ()
    rejection: str = ""
    id: str = ""

    def __post_init__(self) -> None:
        if not self.id:
            channels = np.asarray(self.filter).any(axis=0)
            object.__setattr__(self, "id", new_id(channels, self.discharges))


def new_id(*facts: Any) -> str:
    """From whole numbers alone, so that every machine gives the same."""
    digest = hashlib.sha256(b"".join(np.asarray(each, "<i8").tobytes() for each in facts)).digest()
    return chr(ord("a") + digest[0] % 26) + base64.b32encode(digest[1:6]).decode().lower()[:5]


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The units of one recording, and all that is needed to run their filters on another.

    Attributes:
        fs, n_channels: The rate in Hz and the channels that the filters need.
        conditioning: The band-pass and notches ahead of separation.
        bad_channels: Those left out, on which every filter is zero.
        lag: Samples between the taps of a filter.
        units: The accepted units. A unit's number is its place here.
        rejected: Candidates that failed vetting, each with its `rejection`.
        taps: The length of each filter: the extension factor.
        method: One of `METHODS`; "given" from `fit_filters`, or "tracked" from `track_units`.
        seed: That of the search.
        first_sample: Where the decomposed span starts in the file.
        n_samples: The length of that span.
        source: The recording's name.
        reading: Where a command wrote the file, the arguments that it gave to `read_recording`.
        pieces: For units from training, the stretches of its recordings that lie end to end from
            `first_sample` on: each is (recording, first sample in its file, number of samples).
        edits: What an `Editor` did, in order, for `Editor.replay`.
        edited_from: A digest of the units that those edits began with.
    """

    fs: float
    n_channels: int
    conditioning: Conditioning
    bad_channels: tuple[int, ...]
    lag: int
    units: tuple[Unit, ...]
    rejected: tuple[Unit, ...] = ()
    taps: int = 16
    method: str = "ckc"
    seed: int = 0
    first_sample: int = 0
    n_samples: int = 0
    source: str = "recording"
    reading: Mapping[str, Any] = field(default_factory=dict)
    pieces: tuple[tuple[int, int, int], ...] = ()
    edits: tuple[Mapping[str, Any], ...] = field(default=(), repr=False)
    edited_from: str = ""

    def __post_init__(self) -> None:
        """Copies of one train would share an id, so the later ones get their own."""
        seen: set[str] = set()

        def distinct(unit: Unit) -> Unit:
            while unit.id in seen:
                unit = replace(unit, id=new_id(list(unit.id.encode())))
            seen.add(unit.id)
            return unit

        for name in ("units", "rejected"):
            object.__setattr__(self, name, tuple(map(distinct, getattr(self, name))))

    @property
    def spikes(self) -> NDArray[np.int64]:
        """Rows of (unit, sample), in order of time."""
        return spike_rows([unit.discharges for unit in self.units])


def spike_rows(trains: list[Train]) -> NDArray[np.int64]:
    units = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    rows = np.column_stack([units, np.concatenate([units[:0], *trains])]).astype(np.int64)
    return rows[np.argsort(rows[:, 1], kind="stable")]
