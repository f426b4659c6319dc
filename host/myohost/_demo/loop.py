"""The closed loop in real time: this process is the person, the amplifier and the stimulator."""

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from myobridge.amplifiers import Emulator, Stream
from myobridge.errors import MyoError
from myobridge.stimulators import DeliveredPulse, P24Emulator, serve
from myoedge import to_counts
from myoedge.internal.atomic import atomic_write
from myoedge.internal.process import low_latency
from myoedge.live import RunSummary
from myohost._demo import board
from myohost._progress import Progress
from myohost.simulation import GESTURES, Person

BLOCK = 16
_SCRIPT = ((0, 1.5), (1, 2.5), (0, 1.5), (2, 2.5), (0, 1.5))  # intents, and their seconds
_CHANNEL = """
[[channel]]
index = {index}
name = "{muscle}"
output = {output}
pulse_us = 300
min_ma = 4
max_ma = 14
ramp_ma_per_s = 40
"""


@dataclass(frozen=True, eq=False)
class Session:
    """What the person's side saw. Pulses are rows of (seconds, channel, mA)."""

    fs: float
    intent: NDArray[np.int64]
    emg: NDArray[np.float32]
    force: NDArray[np.float64]
    pulses: NDArray[np.float64]


def script(fs: float) -> NDArray[np.int64]:
    """The gesture that the person attempts at each sample, in whole blocks."""
    intents, spans_s = zip(*_SCRIPT, strict=True)
    return np.repeat(intents, [BLOCK * round(span_s * fs / BLOCK) for span_s in spans_s])


def rig_text(port: str, rate_hz: float = 35, *, named: bool = False) -> str:
    """One stimulator channel for each of a `Person`'s gestures: by number, unless `named`."""
    channels = [
        _CHANNEL.format(index=i, muscle=muscle, output=f'"{GESTURES[i + 1]}"' if named else i + 1)
        for i, muscle in enumerate(("extensors", "flexors"))
    ]
    head = "# For the simulated person only. A real person's limits are set by a clinician.\n"
    head += "version = 2\n"
    return f'{head}stimulator = "p24:{port}"\nrate_hz = {rate_hz:g}\n{"".join(channels)}'


def close_loop(folder: Path, person: Person, progress: Progress) -> tuple[Session, RunSummary]:
    """Run the bundle in `folder`'s store, armed, and leave the run's files there."""
    for stale in (folder / "run.json", folder / "rig.log.jsonl", folder / "rig.log.jsonl.latch"):
        stale.unlink(missing_ok=True)
    device, stream = P24Emulator(), Stream(person.fs, person.n_channels, 16, person.uv_per_count)
    with (
        low_latency(realtime=True),  # devices are never late, so their stand-ins should not be
        tempfile.TemporaryDirectory() as ports,
        serve(device) as stimulator_port,
        Emulator(f"serial:{ports}/amplifier", stream, block=BLOCK) as amplifier,
    ):
        with atomic_write(folder / "rig.toml") as file:
            file.write(rig_text(stimulator_port, named=True).encode())
        with board.start(
            *("run", "--store", folder / "board", "--source", f"serial:{ports}/amplifier"),
            *("--rig", folder / "rig.toml", "--arm", "--summary", folder / "run.json"),
            *("--spikes", folder / "spikes.tsv", "--outputs", folder / "outputs.tsv"),
        ) as run:
            run.await_ready(lambda: amplifier.wait(0.05))
            session = _act(person, amplifier, device.pulses, progress)
            amplifier.finish()
            said = run.await_end()
    summary = RunSummary.load(folder / "run.json") if (folder / "run.json").exists() else None
    if summary is None or summary.ended != "end of stream":
        raise MyoError(f"`myoedge run` ended early. {said}")
    return session, summary


def _act(
    person: Person, amplifier: Emulator, delivered: list[DeliveredPulse], progress: Progress
) -> Session:
    block_s = BLOCK / person.fs
    intents = script(person.fs)[::BLOCK].tolist()
    emg, force = [], []
    pulses: list[tuple[float, int, float]] = []
    # A block is made before it is due, so a pulse can show only in the block after.
    origin_s = time.monotonic() - block_s
    for index, intent in enumerate(intents):
        for pulse in delivered[len(pulses) :]:
            time_s = person.time_s + np.clip(pulse.time_s - origin_s - person.time_s, 0, block_s)
            person.stimulate(time_s, pulse.channel, pulse.current_ma, pulse.width_us)
            pulses.append((time_s, pulse.channel, pulse.current_ma))
        emg.append(person.read(BLOCK, intent))
        force.append(person.force)
        amplifier.send(to_counts(emg[-1], person.uv_per_count))
        progress("Closing the loop", index / len(intents))
    return Session(
        person.fs,
        script(person.fs),
        np.concatenate(emg),
        np.repeat(force, BLOCK),
        np.reshape(pulses, (-1, 3)),
    )
