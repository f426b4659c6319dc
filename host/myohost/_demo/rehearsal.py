"""The closed loop in simulated time and in one process, which needs no pseudo-terminal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myobridge.stimulators import P24Emulator
from myoedge import Bundle, Decoded, Pipeline, to_counts
from myoedge.adaptation import Adaptation
from myoedge.stimulation import Rig, Status, Stimulation
from myohost._demo.loop import Session
from myohost.simulation import Person


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """What the person's side saw, each block's results, and the governor's last status."""

    session: Session
    blocks: list[Decoded]
    status: Status


def rehearse(
    bundle: Bundle,
    rig: Rig,
    person: Person,
    intent: NDArray[np.int64],
    block: int,
    *,
    effort: NDArray[np.float64] | None = None,
    connected: bool = True,
) -> Rehearsal:
    """Act `intent`, a gesture for each sample, in blocks of `block` samples.

    `effort` is the person's at each sample, and the usual one by default.
    Without `connected` the stimulator runs just the same, but its leads are off the person.
    """
    pipeline, device = Pipeline(bundle), P24Emulator()
    decoder = Adaptation(pipeline) if bundle.adaptive else pipeline
    efforts = np.ones(len(intent)) if effort is None else effort
    emg, force, blocks = [], [], []
    now_s, given = 0.0, 0
    told = pipeline if connected else bundle  # of each pulse
    with Stimulation(rig, told, arm=True, emulator=device, clock=lambda: now_s) as stimulation:
        for wanted, how_hard in zip(
            intent[::block].tolist(), efforts[::block].tolist(), strict=True
        ):
            # As in the run loop, pulses go out when they are due and not only between blocks.
            end_s = person.time_s + block / person.fs
            while now_s + stimulation.timeout_s < end_s:
                now_s += stimulation.timeout_s
                stimulation.tick()
            now_s = end_s
            for pulse in device.pulses[given:] if connected else ():
                person.stimulate(pulse.time_s, pulse.channel, pulse.current_ma, pulse.width_us)
            given = len(device.pulses)
            emg.append(person.read(block, wanted, how_hard))
            force.append(person.force)
            blocks.append(decoder.process(to_counts(emg[-1], bundle.uv_per_count)))
            stimulation.feed(
                blocks[-1].outputs_q15,
                samples=block,
                lost=0,
                sampled_s=now_s,
                channel_flags=pipeline.channel_flags,
                reasons=blocks[-1].reasons,
                interference=pipeline.interference,
            )
            stimulation.tick()
        status = stimulation.status
    pulses = np.reshape([pulse[:3] for pulse in device.pulses], (-1, 3))
    session = Session(person.fs, intent, np.concatenate(emg), np.repeat(force, block), pulses)
    return Rehearsal(session, blocks, status)
