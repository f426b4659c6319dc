"""The closed loop in simulated time: person, core, controller, governor, driver and emulator."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from myoedge.stimulation import parse_rig
from myohost._demo.loop import rig_text
from myohost._demo.rehearsal import rehearse
from myohost.recording import Recording
from myohost.simulation import _person
from myohost.training._models import score

BLOCK_S = 0.008
CLOSE = 2
HARDER = {"recovery_ms": 5, "reflex": 0.3, "collisions": True}


@dataclass(frozen=True)
class Run:
    fs: float
    intent: np.ndarray  # for each sample, as is `effort`
    effort: np.ndarray
    window_ends: np.ndarray
    outputs: np.ndarray
    reasons: np.ndarray
    pulses_s: np.ndarray
    pulse_channels: np.ndarray
    state: str

    @property
    def accuracy(self):
        """Of every window, those that straddle a change of intent included."""
        return np.mean(self.outputs == self.intent[self.window_ends])

    @property
    def r2(self):
        return score(self.effort[self.window_ends, None], self.outputs[:, None])

    def delays_s(self):
        """For each gesture: from its start to its first pulse, and from its end to the last."""
        edges_s = (np.flatnonzero(np.diff(self.intent, append=-1)) + 1) / self.fs
        delays = []
        for start, stop, next_start in sliding_window_view(edges_s, 3)[::2]:
            pulses = (self.pulses_s >= start) & (self.pulses_s < next_start)
            right = pulses & (self.pulse_channels == self.intent[round(start * self.fs)] - 1)
            first = self.pulses_s[right].min(initial=np.inf)
            delays.append((first - start, self.pulses_s[pulses].max(initial=-np.inf) - stop))
        return np.transpose(delays)


def script(repetitions, fs, seed, hold_s=2.5, rest_s=2.0):
    """Rest, open, rest, close, ... rest, of uneven lengths so that no phase is favoured."""
    intents = np.array([0, *[1, 0, 2, 0] * repetitions])
    lengths_s = np.where(intents, hold_s, rest_s)
    lengths_s = lengths_s + np.random.default_rng(seed).uniform(0, 0.5, len(intents))
    block = round(BLOCK_S * fs)
    return np.repeat(intents, (lengths_s * fs / block).astype(int) * block)


def ramps(repetitions, fs, hold_s=1.0):
    """An effort for each sample: 2.5 s of rest, 3 s up to the usual effort, a hold and 3 s down."""
    block, period_s = round(BLOCK_S * fs), 8.5 + hold_s
    times_s = np.arange(0, repetitions * period_s + 2.5, block / fs)
    knots_s = [2.5, 5.5, 5.5 + hold_s, period_s]
    return np.repeat(np.interp(times_s % period_s, knots_s, [0, 1, 1, 0]), block)


def as_made(effort, person):
    """A person's idea of the usual effort is off by a factor, which differs between sittings."""
    return effort * person._goal[CLOSE - 1] / _person._EFFORT


def record_ramps(person, effort):
    block = round(BLOCK_S * person.fs)
    emg = np.concatenate([person.read(block, CLOSE, each) for each in effort[::block].tolist()])
    target = as_made(effort, person)[:, None]
    return Recording(
        emg, person.fs, uv_per_count=person.uv_per_count, target=target, grids=person.grids
    )


def close_loop(bundle, person, intent, *, rate_hz=20, connected=True):
    rig = parse_rig(rig_text("emulator", rate_hz))
    return _run(bundle, rig, person, intent, np.ones(len(intent)), connected)


def follow(bundle, person, effort, *, rate_hz=20, connected=True):
    """Proportional control of closing the hand."""
    rig = parse_rig(rig_text("emulator", rate_hz))
    rig = replace(rig, channels=(replace(rig.channels[CLOSE - 1], outputs=(0,)),))
    run = _run(bundle, rig, person, np.full(len(effort), CLOSE), effort, connected)
    return replace(run, effort=as_made(effort, person))


def _run(bundle, rig, person, intent, effort, connected):
    block = round(BLOCK_S * person.fs)
    done = rehearse(bundle, rig, person, intent, block, effort=effort, connected=connected)
    blocks, pulses = done.blocks, done.session.pulses
    return Run(
        person.fs,
        intent,
        effort,
        np.concatenate([decoded.window_ends for decoded in blocks]),
        np.concatenate([decoded.outputs for decoded in blocks])[:, 0],
        np.array([reason for decoded in blocks for reason in decoded.reasons]),
        pulses[:, 0],
        pulses[:, 1].astype(int),
        done.status.cause or done.status.state,
    )


def impose(person, times_s, currents_ma, channels, intent, seconds):
    """A recording under pulses that ignore the decoder. `channels` take turns 2 ms apart."""
    for time_s, current_ma in np.broadcast(times_s, currents_ma):
        for turn, channel in enumerate(channels):
            person.stimulate(person.time_s + time_s + 0.002 * turn, channel, current_ma)
    emg = person.read(round(seconds * person.fs), intent)
    return Recording(
        emg,
        person.fs,
        uv_per_count=person.uv_per_count,
        label=np.full(len(emg), intent),
        true_spikes=person.true_spikes,
        grids=person.grids,
    )


def train_times(rate_hz, start_s, stop_s, seed=0):
    """As a live loop sends them: each interval up to 0.5 ms long."""
    count = int((stop_s - start_s) * rate_hz)
    times_s = start_s + np.cumsum(1 / rate_hz + np.random.default_rng(seed).uniform(0, 5e-4, count))
    return times_s[times_s < stop_s]


def swept_ma(times_s):
    """From 4 to 20 mA and back in 4 s."""
    return 20 - 16 * np.abs(2 * ((times_s - times_s[0]) / 4 % 1) - 1)
