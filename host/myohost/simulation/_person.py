"""A person whose hand has EMG but no strength, and who can be stimulated while it streams."""

import numpy as np
from numpy.typing import NDArray

from myobridge.internal.checks import check_range
from myohost.recording import Event, Recording
from myohost.simulation._evoked import StimulatedMuscle
from myohost.simulation._muscle import grow_muscle, join_muscles, place_grids
from myohost.simulation._synthesis import (
    DISCHARGE,
    Contraction,
    Noise,
    check_setup,
    generator,
    tick_samples,
    within,
)

GESTURES = ("rest", "open", "close")
"""The names of a `Person`'s intents, and of the labels 0, 1 and 2."""

_SYNERGIES = np.array([[0, 0], [1, 0.15], [0.15, 1]])  # intent x (extensors, flexors)
_EFFORT, _EFFORT_SPREAD = 0.2, 0.15
_RESPONSE_S = 0.04
_UV_PER_COUNT = 0.286
_RAIL_UV = 32767 * _UV_PER_COUNT
_TRAIN_DELAY_S = 0.3
_COLLISION_S = 0.014  # from the stimulation electrodes to the cord and back


class Person:
    """Finger extensors and flexors side by side under one grid, seen by a 16-bit amplifier.

    Args:
        fs: Sampling rate in Hz, 500 to 20480.
        grid: Rows x columns of electrodes.
        n_units: Of both muscles together, 2 to 2000.
        noise_uv: RMS of each electrode's own noise.
        seed: Picks the arm.
        trial: Picks all that differs between two sittings.
        recovery_ms: The time constant with which the amplifier recovers from each pulse, up to 30.
        reflex: The share of a muscle's units that answer a pulse by reflex, 18 ms later. It
            varies by 35 % from pulse to pulse.
        collisions: Whether a pulse that fires an axon cancels the voluntary discharge on its way.

    Attributes:
        n_channels: The number of electrodes.
        uv_per_count: The amplifier's step. It saturates at 32767 steps.
        grids: The electrodes' layout.

    Raises:
        InputError: A value is out of range, here or in a method.
    """

    def __init__(
        self,
        *,
        fs: float = 2048.0,
        grid: tuple[int, int] = (8, 8),
        n_units: int = 120,
        noise_uv: float = Noise.noise_uv,
        seed: int = 0,
        trial: int = 0,
        recovery_ms: float = 0.0,
        reflex: float = 0.0,
        collisions: bool = False,
    ) -> None:
        check_setup(fs, grid, n_units, noise_uv)
        check_range("the number of a person's units", n_units, 2)
        check_range("the amplifier's recovery in ms", recovery_ms, 0, 30)
        check_range("the reflex's share of the units", reflex, 0, 1)
        anatomy, electrodes = generator(seed), place_grids(grid)
        self.fs, self.n_channels = float(fs), grid[0] * grid[1]
        self.uv_per_count, self.grids = _UV_PER_COUNT, electrodes.grids
        edge_mm = float(electrodes.across_mm.max()) + 12
        counts = (n_units // 2, n_units - n_units // 2)
        spans_mm = ((-edge_mm, 0.0), (0.0, edge_mm))
        muscles = [
            grow_muscle(anatomy, electrodes, fs, count, across_mm=span)
            for count, span in zip(counts, spans_mm, strict=True)
        ]
        # Separate streams, so that stimulation leaves the voluntary activity as it would have been.
        self._will, self._hiss, axons = generator(seed, trial).spawn(3)
        self._stimulated = [
            StimulatedMuscle(
                muscle, electrodes, sum(span) / 2, fs, anatomy, axons, recovery_ms, reflex
            )
            for muscle, span in zip(muscles, spans_mm, strict=True)
        ]
        self._contraction = Contraction(join_muscles(muscles), fs, self._will)
        self._muscle_of_unit = np.repeat([0, 1], counts)
        self._noise = Noise(noise_uv)
        self._intent, self._goal, self._drive = 0, np.zeros(2), np.zeros(2)
        self._sample = 0
        self._coming = np.zeros(0, DISCHARGE)
        self._collisions = collisions
        self._volleys: list[tuple[float, NDArray[np.intp]]] = []  # a sample, and the axons fired
        self._evoked = np.zeros((0, self.n_channels), np.float32)  # from `_sample` on
        self._spikes = [np.zeros((0, 2), np.int64)]

    @property
    def time_s(self) -> float:
        """How much signal has been read."""
        return self._sample / self.fs

    @property
    def force(self) -> float:
        """The force that stimulation evokes now, from -1 (opening) to 1 (closing) at 20 Hz."""
        opening, closing = (muscle.force(self.time_s) for muscle in self._stimulated)
        return closing - opening

    @property
    def true_spikes(self) -> NDArray[np.int64]:
        """The voluntary discharges so far, as rows of (unit, sample)."""
        return within(np.concatenate(self._spikes), self._sample)

    def stimulate(
        self, time_s: float, channel: int, current_ma: float, width_us: float = 300.0
    ) -> None:
        """Give a pulse, whose artefact and M-wave appear in what is read next.

        Args:
            time_s: On the clock of `self.time_s`, at most 60 s ahead. A past time counts as now.
            channel: 0 opens the hand and 1 closes it.
            current_ma, width_us: Their product recruits units, between 3 and 20 mA at 300 us.
        """
        check_range("a person's stimulation channel", channel, 0, 1)
        check_range("a pulse's time", time_s, -np.inf, self.time_s + 60)
        check_range("a pulse's current and width", (current_ma, width_us), 0, 1e4)
        time_s = max(time_s, self.time_s)
        response, fired = self._stimulated[channel].respond(time_s, current_ma, width_us)
        if self._collisions:
            axons = np.flatnonzero(self._muscle_of_unit == channel)[fired]
            self._volleys.append((time_s * self.fs, axons))
        start = max(int(np.ceil(time_s * self.fs)) - self._sample, 0)
        missing = max(start + len(response) - len(self._evoked), 0)
        self._evoked = np.pad(self._evoked, ((0, missing), (0, 0)))
        self._evoked[start : start + len(response)] += response

    def read(self, n_samples: int, intent: int, effort: float = 1.0) -> NDArray[np.float32]:
        """The next `n_samples` x channels, in microvolts.

        Args:
            intent: What the person attempts, as an index of `GESTURES`: 0 rest, 1 open, 2 close.
            effort: As a multiple of the usual one, up to 5.
        """
        check_range("the effort", effort, 0, 5)
        check_range("the intent", intent, 0, len(GESTURES) - 1)
        check_range("the number of samples", n_samples, 0)
        if intent != self._intent:
            self._intent = intent
            self._goal = _SYNERGIES[intent] * _EFFORT * self._will.lognormal(0, _EFFORT_SPREAD, 2)
        end = self._sample + n_samples
        if end > self._contraction.fired_until:
            self._coming = np.concatenate([self._coming, self._contract(end, effort * self._goal)])
        due = self._coming["start"] <= end
        emg, spikes = self._contraction.render(self._surviving(self._coming[due]), n_samples)
        self._coming = self._coming[~due]
        self._spikes.append(spikes)
        evoked, self._evoked = np.split(self._evoked, [n_samples])
        emg[: len(evoked)] += evoked
        self._noise.add(emg, self.fs, self._sample, self._hiss)
        self._sample += n_samples
        return np.clip(emg, -_RAIL_UV, _RAIL_UV)

    def _contract(self, end: int, goal: NDArray[np.float64]) -> NDArray[np.void]:
        tick = tick_samples(self.fs)
        n_ticks = -((self._contraction.fired_until - end) // tick)
        left = np.exp(-np.arange(1, n_ticks + 1) * tick / self.fs / _RESPONSE_S)[:, None]
        drive = goal + left * (self._drive - goal)
        self._drive = drive[-1]
        return self._contraction.fire(drive[:, self._muscle_of_unit])

    def _surviving(self, discharges: NDArray[np.void]) -> NDArray[np.void]:
        """Those that meet no evoked volley on their way down the axon."""
        span = _COLLISION_S * self.fs
        self._volleys = [volley for volley in self._volleys if volley[0] + span >= self._sample]
        for sample, axons in self._volleys:
            after = discharges["start"] - sample
            met = (after >= 0) & (after < span)
            met[met] = np.isin(discharges["unit"][met], axons)
            discharges = discharges[~met]
        return discharges


def simulate_gestures(
    repetitions: int = 3,
    *,
    hold_s: float = 4.0,
    rest_s: float = 2.0,
    stimulation_ma: float = 0.0,
    rate_hz: float = 20.0,
    person: Person | None = None,
) -> Recording:
    """Rest, then open, rest, close and rest for each repetition.

    Args:
        repetitions: From 1 to 1000.
        hold_s, rest_s: The length of each gesture and of each rest, 0.1 to 30.
        stimulation_ma: Above 0, pulses assist each gesture from 0.3 s after its start until
            halfway through the rest that follows, so that they do not give the label away.
        rate_hz: Of those pulses, 1 to 100.
        person: Whom to record, from their present time on; by default `Person()`.

    Returns:
        EMG with `true_spikes`, and a `label` of 0 for rest, 1 for open and 2 for close.

    Raises:
        InputError: A value is out of range.
    """
    check_range("the number of repetitions", repetitions, 1, 1000)
    check_range("the hold and the rest in seconds", (hold_s, rest_s), 0.1, 30)
    check_range("the current in mA", stimulation_ma, 0, 150)
    check_range("the pulses' rate in Hz", rate_hz, 1, 100)
    person = person or Person()
    first, fs = round(person.time_s * person.fs), person.fs
    intents = [0, *[1, 0, 2, 0] * repetitions]
    lengths = [round((hold_s if intent else rest_s) * fs) for intent in intents]
    parts, events = [], []
    for intent, length in zip(intents, lengths, strict=True):
        if intent:
            events.append(Event(person.time_s - first / fs, length / fs, GESTURES[intent]))
        if intent and stimulation_ma:
            for after_s in np.arange(_TRAIN_DELAY_S, hold_s + rest_s / 2, 1 / rate_hz).tolist():
                person.stimulate(person.time_s + after_s, intent - 1, stimulation_ma)
        parts.append(person.read(length, intent))
    spikes = person.true_spikes - (0, first)
    return Recording(
        np.concatenate(parts),
        fs,
        uv_per_count=person.uv_per_count,
        label=np.repeat(intents, lengths),
        true_spikes=spikes[spikes[:, 1] >= 0],
        grids=person.grids,
        events=tuple(events),
        source="simulated gestures",
    )
