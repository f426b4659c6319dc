"""Label a recording from the cues that the person followed, at the times that they really did."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from myobridge.errors import InputError
from myohost.channels import find_bad_channels
from myohost.conditioning import condition, design_conditioning
from myohost.recording import Event, Recording

__all__ = ["Cued", "label_from_cues", "ramp_level"]

REST = "rest"

_BIN_S = 0.025
_RINGING_S = 0.4  # of the notches, after a gap
_EARLIEST_S, _LATEST_S = -0.5, 1.5
_STEADY_S = 0.5  # on each side of the span in which a change is looked for
_CLEAR_STEP = 2.5  # in standard deviations of a bin
_CLEAR_RAMP = 0.7  # correlation
_MARGIN_S = 0.1
_UNTOLD_START_S, _UNTOLD_END_S = 1.0, 0.4  # of a rest beside something unknown
_SAME_TIME_S = 0.02
_SLOPE_SHARE = 0.3

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Cued:
    """What `label_from_cues` gives.

    Attributes:
        recording: With a `label` and `events`, or with a `target`.
        cues: Those that ask for a movement, in order.
        delays_s: How long after each the EMG followed; None where it showed no clear change.
    """

    recording: Recording
    cues: tuple[Event, ...]
    delays_s: tuple[float | None, ...]


def ramp_level(share: ArrayLike) -> Floats:
    """What a ramp's cue asks for, from 0 to 1, once `share` of its time has passed.

    It rises for 30 % of the time, holds for 40 % and falls for 30 %.
    """
    return np.interp(np.asarray(share), [0, _SLOPE_SHARE, 1 - _SLOPE_SHARE, 1], [0, 1, 1, 0])


def label_from_cues(
    recording: Recording,
    cues: Sequence[Event],
    *,
    tasks: Sequence[str] = (),
    ramp: bool = False,
) -> Cued:
    """Move each cue to where the EMG changed, and label the recording with the result.

    Args:
        recording: The person following the cues.
        cues: What was shown, and when. Time between them is rest, unless there are cues named
            "rest"; then it is unlabelled.
        tasks: The names in the order of their labels, from 1. By default, as they first appear.
        ramp: Each cue is a `ramp_level` to follow. Each task then gets a column of `target`.

    Returns:
        The labelled recording, and the delays. A cue with no clear change gets the usual delay.

    Raises:
        InputError: No cue asks for a movement, or cues overlap or lie outside the recording.
    """
    cues = _checked(recording, cues, tasks)
    moves = [cue for cue in cues if cue.name != REST]
    tasks = list(tasks or dict.fromkeys(cue.name for cue in moves))
    times_s = (recording.first_sample + np.arange(recording.n_samples)) / recording.fs
    bins_s, power = _power(recording)
    if ramp:
        starts = ends = [_lag(bins_s, power, cue) for cue in moves]
    else:
        levels = np.log(power + 1e-6)
        starts = [_step(bins_s, levels, cue.onset_s, cue.duration_s) for cue in moves]
        ends = [_step(bins_s, levels, _end(cue), cue.duration_s) for cue in moves]
    events = _moved(cues, _filled(starts), _filled(ends), times_s)
    if ramp:
        target = _target(events, tasks, times_s)
        labelled = replace(recording, target=target, target_names=tuple(tasks), label=None)
    else:
        events = [_trimmed(event) for event in events if event.duration_s > 2 * _MARGIN_S]
        label = np.full(len(times_s), -1, np.int16)
        for event in events:
            label[_rows(event, times_s)] = [REST, *tasks].index(event.name)
        labelled = replace(recording, label=label, target=None, target_names=())
    return Cued(replace(labelled, events=tuple(events)), tuple(moves), tuple(starts))


def _end(event: Event) -> float:
    return event.onset_s + event.duration_s


def _rows(event: Event, times_s: Floats) -> slice:
    return slice(*np.searchsorted(times_s, [event.onset_s, _end(event)]))


def _trimmed(event: Event) -> Event:
    return Event(event.onset_s + _MARGIN_S, event.duration_s - 2 * _MARGIN_S, event.name)


def _checked(recording: Recording, cues: Sequence[Event], tasks: Sequence[str]) -> list[Event]:
    first_s, source = recording.first_sample / recording.fs, recording.source
    spans = [
        replace(cue, name=REST) if cue.name.lower() in (REST, "0") else cue
        for cue in sorted(cues, key=lambda cue: cue.onset_s)
        if cue.duration_s > 0
        and first_s < _end(cue)
        and cue.onset_s < first_s + recording.duration_s
    ]
    if all(cue.name == REST for cue in spans):
        raise InputError(
            f"no cue for a movement falls within {source}. Each needs an onset in seconds from "
            "the start of the file, a duration above 0 and a name."
        )
    for before, after in pairwise(spans):
        if after.onset_s < _end(before) - _SAME_TIME_S:
            raise InputError(
                f"the cue {after.name!r} at {after.onset_s:g} s overlaps {before.name!r}. "
                "Correct their times."
            )
    if len({REST, *tasks}) <= len(tasks):
        raise InputError("name each task once, and leave out rest, which is always label 0.")
    if tasks and (others := {cue.name for cue in spans} - {REST, *tasks}):
        raise InputError(f"the cue {min(others)!r} is not among the tasks. Add it to them.")
    return spans


def _power(recording: Recording) -> tuple[Floats, Floats]:
    """The middle of each bin that is clear of gaps, and the power there of each good channel."""
    bad = list(find_bad_channels(recording))
    good = np.setdiff1d(np.arange(recording.n_channels), bad)
    if not len(good):
        raise InputError(f"{recording.source} has no usable channel. Check the electrodes.")
    size = round(_BIN_S * recording.fs)
    emg = recording.emg[: recording.n_samples // size * size, good]
    signal = condition(emg, design_conditioning(emg, recording.fs)).reshape(-1, size, len(good))
    whole = np.isfinite(emg).reshape(signal.shape).all(axis=(1, 2))
    whole = np.convolve(~whole, np.ones(round(_RINGING_S / _BIN_S)))[: len(whole)] == 0
    bins_s = (recording.first_sample + (np.arange(len(signal)) + 0.5) * size) / recording.fs
    return bins_s[whole], np.einsum("bnc,bnc->bc", signal, signal)[whole].astype(float) / size


def _step(bins_s: Floats, levels: Floats, cue_s: float, hold_s: float) -> float | None:
    """From `cue_s` to the one change of the channels' levels that explains most of them."""
    latest_s = min(_LATEST_S, 0.75 * hold_s)
    near = (bins_s > cue_s + _EARLIEST_S - _STEADY_S) & (bins_s < cue_s + latest_s + _STEADY_S)
    own, after_s = levels[near], bins_s[near] - _BIN_S / 2 - cue_s
    cuts = np.flatnonzero((after_s >= _EARLIEST_S) & (after_s <= latest_s))
    cuts = cuts[(cuts >= 4) & (cuts <= len(own) - 4)]
    if not len(cuts):
        return None
    sums = np.cumsum(own - own.mean(axis=0), axis=0)[cuts - 1]
    cut = cuts[np.argmax((sums**2).sum(axis=1) / (cuts * (len(own) - cuts)))]
    # The direction comes from the even bins and is judged on the odd, so noise shows no step.
    before, after = own[:cut], own[cut:]
    direction = after[::2].mean(axis=0) - before[::2].mean(axis=0)
    low, high = before[1::2] @ direction, after[1::2] @ direction
    clear = high.mean() - low.mean() > _CLEAR_STEP * np.sqrt((low.var() + high.var()) / 2)
    return float(after_s[cut]) if clear else None


def _lag(bins_s: Floats, power: Floats, cue: Event) -> float | None:
    """The delay at which the ramp is most like the EMG's amplitude."""
    near = (bins_s > cue.onset_s + _EARLIEST_S) & (bins_s < _end(cue) + _LATEST_S)
    amplitude, lags_s = np.sqrt(power[near].mean(axis=1)), np.arange(_EARLIEST_S, _LATEST_S, _BIN_S)
    asked = ramp_level((bins_s[near] - cue.onset_s - lags_s[:, None]) / cue.duration_s)
    if near.sum() < 8 or not np.ptp(amplitude) or not np.ptp(asked, axis=1).all():
        return None
    likeness = np.corrcoef(amplitude, asked)[0, 1:]
    return float(lags_s[likeness.argmax()]) if likeness.max() >= _CLEAR_RAMP else None


def _filled(delays_s: list[float | None]) -> list[float]:
    usual = float(np.median([delay for delay in delays_s if delay is not None] or [0.0]))
    return [usual if delay is None else delay for delay in delays_s]


def _moved(
    cues: list[Event], starts_s: list[float], ends_s: list[float], times_s: Floats
) -> list[Event]:
    """The movements with their delays, and the rests stretched or shortened to meet them."""
    moves, rests = ([cue for cue in cues if (cue.name == REST) == kind] for kind in (False, True))
    shifts = {cue.onset_s: delay for cue, delay in zip(moves, starts_s, strict=True)}
    shifts |= {_end(cue): delay for cue, delay in zip(moves, ends_s, strict=True)}

    def moved(time_s: float, otherwise_s: float) -> float:
        met = (delay for edge_s, delay in shifts.items() if abs(edge_s - time_s) <= _SAME_TIME_S)
        return time_s + next(met, otherwise_s)

    if not rests:
        edges = [times_s[0], *(s for cue in moves for s in (cue.onset_s, _end(cue))), times_s[-1]]
        gaps = zip(edges[::2], edges[1::2], strict=True)
        rests = [Event(float(a), float(b - a), REST) for a, b in gaps if b - a > _SAME_TIME_S]
    events, reached_s = [], -np.inf
    for cue in sorted(moves + rests, key=lambda cue: cue.onset_s):
        start_s = max(moved(cue.onset_s, _UNTOLD_START_S), reached_s)
        if (end_s := moved(_end(cue), -_UNTOLD_END_S)) > start_s:
            events.append(Event(start_s, end_s - start_s, cue.name))
            reached_s = end_s
    return events


def _target(events: list[Event], tasks: list[str], times_s: Floats) -> NDArray[np.float32]:
    target = np.full((len(times_s), len(tasks)), np.nan, np.float32)
    for event in events:
        rows = _rows(event, times_s)
        target[rows] = 0
        if event.name != REST:
            share = (times_s[rows] - event.onset_s) / event.duration_s
            target[rows, tasks.index(event.name)] = ramp_level(share)
    return target
