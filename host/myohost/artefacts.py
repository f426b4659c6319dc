"""Stimulation artefacts: the settings that a bundle carries, and the same C code on a recording."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from myobridge.errors import InputError
from myobridge.internal.checks import check_range
from myoedge.internal.core import FORMAT, pack, unpack
from myohost._artefact_stage import Finder, Stage
from myohost.conditioning import Conditioning, design_conditioning
from myohost.recording import Recording

__all__ = ["Artefacts", "Cancellation", "bridge_artefacts", "find_pulses", "remove_artefacts"]

_RANGES = {
    "blank_ms": (1, 100),
    "template_ms": (0, 100),
    "threshold_uv": (1, 1e6),
    "channel_share": (0.01, 1),
    "memory": (1, FORMAT.max_artefact_memory),
}
_MAX_CHANNELS, _MAX_SAMPLES = FORMAT.max_artefact_channels, FORMAT.max_artefact_samples
_MAX_THRESHOLD, _MAX_COUNT = FORMAT.max_artefact_threshold, FORMAT.count_limit - 1
_FINEST_UV = 0.02
_TRACK_HZ = 230.0  # no harmonic of 50 or 60 Hz aliases onto the fundamental at this rate
_WAVE_MS = 35.0  # the longest M-wave
_EVEN = 0.05
_STRAYS_A_SECOND = 0.03
_BLOCK = 8192


@dataclass(frozen=True, kw_only=True)
class Artefacts:
    """Blank each stimulation pulse with its M-wave. That suits trains up to 25 Hz.

    Attributes:
        blank_ms: Blanked from each pulse on. It should cover the spike and most of the M-wave.
        template_ms: How long after the blank a template of earlier pulses is subtracted.
        threshold_uv: The least second difference that counts as a pulse. Strong EMG raises it.
        channel_share: The share of the channels that must show it in the same sample.
        memory: About how many pulses the template averages.

    Raises:
        InputError: A setting is out of range.
    """

    blank_ms: float = 25.0
    template_ms: float = 28.0
    threshold_uv: float = 1000.0
    channel_share: float = 0.25
    memory: int = 8

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            check_range(name, getattr(self, name), low, high)

    def section(
        self, fs: float, n_channels: int, uv_per_count: float, *, mains_hz: float = 0.0
    ) -> bytes:
        """These settings as the bytes of the core's `myo_artefact_config`.

        Args:
            fs: The stream's rate in Hz.
            n_channels: Its channels, at most 512.
            uv_per_count: Its step.
            mains_hz: The hum to carry on through each blank; 0 for none.

        Raises:
            InputError: There are too many channels, or a span is over 2048 samples.
        """
        blank, template = (round(ms * fs / 1000) for ms in (self.blank_ms, self.template_ms))
        if n_channels > _MAX_CHANNELS or max(blank, template) > _MAX_SAMPLES:
            raise InputError(
                f"artefact removal takes {_MAX_CHANNELS} channels and spans of {_MAX_SAMPLES} "
                f"samples; got {n_channels} and {max(blank, template)}. Use fewer channels or a "
                "lower rate."
            )
        threshold = min(max(round(self.threshold_uv / uv_per_count), 1), _MAX_THRESHOLD)
        # One electrode that pops is not a pulse, however few there are.
        quorum = max(round(self.channel_share * n_channels), min(n_channels, 2))
        return pack(
            "artefact",
            threshold=threshold,
            quorum=quorum,
            blank_samples=max(blank, 1),
            template_samples=template,
            memory=round(self.memory),
            track_samples=max(round(fs / _TRACK_HZ), 1),
            mains_q32=round(mains_hz / fs * 2**32) % 2**32,
        )


@dataclass(frozen=True, kw_only=True)
class Cancellation(Artefacts):
    """Bridge only what each pulse clips, and cancel the rest. That suits trains up to 50 Hz.

    Attributes:
        blank_ms: Bridged from each pulse on, and for longer while the amplifier is at its rail.
        template_ms: How much of each round of pulses is measured, from 10 to 64.
        threshold_uv: The least second difference that counts as a pulse. Any EMG raises it, and
            training doubles it, up to 1 mV, while it takes the person's own MUAPs for pulses.
        channel_share: The share of the channels that must show it in the same sample.
        memory: How many past rounds predict the next, up to 15.

    Raises:
        InputError: A setting is out of range.
    """

    blank_ms: float = 2.0
    template_ms: float = 48.0
    threshold_uv: float = 125.0
    memory: int = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("template_ms", self.template_ms, 10, FORMAT.max_round_rows)
        check_range("memory", self.memory, 1, FORMAT.max_past_rounds)


def finder_section(settings: Artefacts, fs: float, n_channels: int, uv_per_count: float) -> bytes:
    """The bytes of the core's `myo_finder_config`."""
    fields, _ = unpack("artefact", settings.section(fs, n_channels, uv_per_count))
    return pack(
        "finder",
        threshold=fields["threshold"],
        quorum=fields["quorum"],
        bridge_samples=fields["blank_samples"],
        wave_samples=round(_WAVE_MS * fs / 1000),
    )


def remove_artefacts(recording: Recording, artefacts: Artefacts | None = None) -> Recording:
    """Remove stimulation artefacts with the core's own code.

    Args:
        recording: Raw EMG, not yet filtered.
        artefacts: The settings; by default those of `Artefacts()`.

    Returns:
        The recording as the core's filters get it, but with its blanked rows as gaps (NaN). One
        without pulses is returned itself. The core cancels M-waves only after its filters, so
        here a `Cancellation` finds the pulses, and they are blanked as by `Artefacts()`.
    """
    return prepare(recording, artefacts or Artefacts()).clean


@dataclass(frozen=True, eq=False)
class Prepared:
    """A recording, scanned for pulses and mains once.

    Attributes:
        clean: As `remove_artefacts` gives it.
        conditioning: The filters that it calls for by itself.
        pulses: The rows at which a `Cancellation` finds pulses.
    """

    raw: Recording
    clean: Recording
    conditioning: Conditioning
    pulses: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))


def prepare(recording: Recording, artefacts: Artefacts | None) -> Prepared:
    """Without `artefacts`, no pulse is looked for."""
    if isinstance(artefacts, Cancellation):
        pulses = find_pulses(recording, artefacts) - recording.first_sample
        if not len(pulses):
            return prepare(recording, None)
        blanking = Artefacts(
            threshold_uv=artefacts.threshold_uv, channel_share=artefacts.channel_share
        )
        return replace(prepare(recording, blanking), pulses=pulses)
    bridged = bridge_artefacts(recording, artefacts) if artefacts else recording
    conditioning = design_conditioning(bridged.emg, recording.fs)
    if artefacts is None or bridged is recording:
        return Prepared(recording, recording, conditioning)
    emg, blanked = _clean(recording, artefacts, conditioning.mains_hz)
    emg[blanked] = np.nan
    return Prepared(recording, replace(recording, emg=emg), conditioning)


def bridge_artefacts(recording: Recording, artefacts: Artefacts | None = None) -> Recording:
    """As `remove_artefacts`, but with each blank held level: what to look for the mains in.

    Pulses at 20 Hz have a line at 60 Hz, so the mains can be told only once they are gone.

    Args:
        recording: Raw EMG, not yet filtered. It is returned itself if it has no pulses.
        artefacts: The settings; by default those of `Artefacts()`.
    """
    artefacts = artefacts or Artefacts()
    if not len(find_pulses(recording, artefacts)):
        return recording
    return replace(recording, emg=_clean(recording, artefacts, 0.0)[0])


def find_pulses(recording: Recording, artefacts: Artefacts | None = None) -> NDArray[np.int64]:
    """Find stimulation pulses as the core does.

    Args:
        recording: Raw EMG, not yet filtered.
        artefacts: The settings; by default those of `Cancellation()`, as in training.

    Returns:
        The sample of each pulse, rising, counted from the start of the file.
    """
    blocks = _clean_blocks(recording, artefacts or Cancellation(), 0.0)
    found = [rows.start + np.flatnonzero(pulses) for rows, _, _, pulses in blocks]
    return recording.first_sample + np.concatenate([np.zeros(0, np.int64), *found])


def _in_trains(pulses: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether each pulse is one of three in a row at about even intervals."""
    intervals, regular = np.diff(pulses), np.zeros(len(pulses), bool)
    firsts = np.flatnonzero(np.abs(np.diff(intervals)) <= _EVEN * intervals[1:] + 1)
    regular[firsts[:, None] + np.arange(3)] = True
    return regular


def raised(settings: Artefacts | None, prepared: Sequence[Prepared]) -> Artefacts | None:
    """With twice the threshold if these took EMG, which can be sharp, for pulses; else None."""
    strays = sum(np.count_nonzero(~_in_trains(each.pulses)) for each in prepared)
    if settings is None or strays <= _STRAYS_A_SECOND * sum(p.raw.duration_s for p in prepared):
        return None
    doubled = 2 * settings.threshold_uv
    return replace(settings, threshold_uv=doubled) if doubled <= Artefacts.threshold_uv else None


def _clean(
    recording: Recording, artefacts: Artefacts, mains_hz: float
) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    emg, blanked = recording.emg.astype(np.float32), np.zeros(recording.n_samples, bool)
    for rows, change_uv, marks, _ in _clean_blocks(recording, artefacts, mains_hz):
        emg[rows] += change_uv
        blanked[rows] = marks
    return emg, blanked


def _clean_blocks(
    recording: Recording, artefacts: Artefacts, mains_hz: float
) -> Iterator[tuple[slice, NDArray[np.floating], NDArray[np.bool_], NDArray[np.bool_]]]:
    """For each block: its rows, what the stage adds to them, and which are blanked or a pulse."""
    step_uv = _step_uv(recording)
    stream = recording.fs, recording.n_channels, step_uv
    stage = (
        Finder(finder_section(artefacts, *stream), recording.n_channels)
        if isinstance(artefacts, Cancellation)
        else Stage(artefacts.section(*stream, mains_hz=mains_hz), recording.n_channels)
    )
    for start, stop in _spans_between_gaps(recording.emg):
        stage.reset()
        for first in range(start, stop, _BLOCK):
            rows = slice(first, min(first + _BLOCK, stop))
            scaled = np.nan_to_num(recording.emg[rows] / step_uv)
            counts = np.rint(scaled.clip(-_MAX_COUNT, _MAX_COUNT)).astype(np.int32, order="C")
            cleaned = counts.copy()
            blanked, pulses = stage.process(cleaned)
            yield rows, (cleaned - counts) * np.float32(step_uv), blanked, pulses


def _step_uv(recording: Recording) -> float:
    """The amplifier's step where it is known and 24 bits of it hold the signal."""
    ends = [pick.reduce(recording.emg, axis=None, initial=0) for pick in (np.fmin, np.fmax)]
    peak_uv = float(np.abs(np.nan_to_num(ends, posinf=0, neginf=0)).max())
    return max(recording.uv_per_count or _FINEST_UV, peak_uv / _MAX_COUNT)


def _spans_between_gaps(emg: NDArray[np.floating]) -> list[list[int]]:
    """Start and stop of each run of rows that hold data: the edge of a gap is not a pulse."""
    present = ~np.isnan(emg).all(axis=1)
    return np.flatnonzero(np.diff(present, prepend=False, append=False)).reshape(-1, 2).tolist()
