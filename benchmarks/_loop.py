"""The closed loop in simulated time: person, core, controller, governor, driver and emulator."""

from dataclasses import dataclass

import numpy as np

from myobridge.stimulators import P24Emulator
from myoedge import Pipeline, to_counts
from myoedge.stimulation import Stimulation, parse_rig

BLOCK_S = 0.008
_CHANNEL = """
[[channel]]
index = {index}
output = {gesture}
pulse_us = 300
min_ma = 4
max_ma = 14
ramp_ma_per_s = 40
"""


@dataclass(frozen=True)
class Run:
    fs: float
    intent: np.ndarray  # for each sample
    window_ends: np.ndarray
    classes: np.ndarray
    spikes: np.ndarray
    true_spikes: np.ndarray
    pulses_s: np.ndarray
    pulse_channels: np.ndarray
    state: str

    @property
    def accuracy(self):
        """Of every window, those that straddle a change of intent included."""
        return np.mean(self.classes == self.intent[self.window_ends])

    def delays_s(self):
        """For each gesture: from its start to its first pulse, and from its end to the last."""
        edges_s = np.flatnonzero(np.diff(self.intent, append=-1)) + 1
        edges_s = edges_s / self.fs
        delays = []
        for start, stop, next_start in zip(edges_s[::2], edges_s[1::2], edges_s[2::2]):  # noqa: B905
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


def close_loop(bundle, person, intent, *, rate_hz=20, connected=True):
    """Without `connected` the stimulator runs just the same, but its leads are off the person."""
    channels = "".join(_CHANNEL.format(index=i, gesture=i + 1) for i in range(2))
    rig = parse_rig(f'stimulator = "p24:emulator"\nrate_hz = {rate_hz}\n{channels}')
    pipeline, device, blocks, block = Pipeline(bundle), P24Emulator(), [], round(BLOCK_S * person.fs)
    now_s, given = 0.0, 0
    with Stimulation(rig, pipeline, arm=True, emulator=device, clock=lambda: now_s) as stimulation:
        for wanted in intent[::block].tolist():
            # As in the run loop, pulses go out when they are due and not only between blocks.
            end_s = person.time_s + block / person.fs
            while now_s + stimulation.timeout_s < end_s:
                now_s += stimulation.timeout_s
                stimulation.tick()
            now_s = end_s
            for pulse in device.pulses[given:] if connected else ():
                person.stimulate(pulse.time_s, pulse.channel, pulse.current_ma, pulse.width_us)
            given = len(device.pulses)
            blocks.append(pipeline.process(to_counts(person.read(block, wanted), bundle.uv_per_count)))
            stimulation.feed(
                blocks[-1].outputs_q15,
                samples=block,
                lost=0,
                sampled_s=now_s,
                channel_flags=pipeline.channel_flags,
            )
            stimulation.tick()
        state = stimulation.status.cause or stimulation.status.state
    return Run(
        person.fs,
        intent,
        np.concatenate([decoded.window_ends for decoded in blocks]),
        np.concatenate([decoded.outputs for decoded in blocks])[:, 0],
        np.concatenate([decoded.spikes for decoded in blocks]),
        person.true_spikes,
        np.array([pulse.time_s for pulse in device.pulses]),
        np.array([pulse.channel for pulse in device.pulses]),
        state,
    )
