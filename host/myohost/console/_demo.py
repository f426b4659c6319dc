"""A simulated person who follows the cues, late as people are, with one lead that is off."""

import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from myobridge.amplifiers import Block, Emulator, Source, Stream
from myobridge.stimulators import P24Emulator, serve
from myoedge import to_counts
from myohost.simulation import GESTURES, Person

MOVEMENTS = GESTURES[1:]

Act = tuple[int, float]
"""An index of `GESTURES`, and the effort."""

_BLOCK = 32
_REACTION_S = 0.4
_DEAD_CHANNEL = 27
_IDLE_S = 2.5  # without cues, the person tries each gesture in turn


class SimulatedPerson(Source):
    """`cue` says what is asked now, or None if nothing is."""

    def __init__(self, cue: Callable[[], Act | None]) -> None:
        self.person, self._cue = Person(trial=int(time.time()) % 10**6), cue
        self.stream = Stream(self.person.fs, self.person.n_channels, 16, self.person.uv_per_count)
        n_blocks = round(_REACTION_S * self.stream.fs / _BLOCK)
        self._noticed: deque[Act] = deque([(0, 1.0)] * n_blocks, n_blocks)
        self._origin_s = 0.0

    def connect(self, timeout_s: float) -> Stream:
        self._origin_s = time.monotonic() - self.person.time_s
        return self.stream

    def read(self, timeout_s: float) -> Block | None:
        early_s = self._origin_s + self.person.time_s + _BLOCK / self.stream.fs - time.monotonic()
        time.sleep(min(max(early_s, 0.0), timeout_s))
        return None if early_s > timeout_s else Block(self.next_counts(), time.monotonic())

    def close(self) -> None:
        """There is nothing to release."""

    def next_counts(self) -> np.typing.NDArray[np.int32]:
        idle = (0, 1, 0, 2)[int(self.person.time_s / _IDLE_S) % 4]
        self._noticed.append(self._cue() or (idle, 1.0))
        emg = self.person.read(_BLOCK, *self._noticed[0])
        emg[:, _DEAD_CHANNEL] = 0
        return to_counts(emg, self.stream.uv_per_count)


@contextmanager
def rehearsal_bench() -> Iterator[tuple[str, str]]:
    """The same person for a `myoedge run`. Yields the amplifier's wire and the stimulator's."""
    actor, device, done = SimulatedPerson(lambda: None), P24Emulator(), threading.Event()

    def act(amplifier: Emulator) -> None:
        if not amplifier.wait():
            return
        while not done.is_set():
            while device.pulses:
                pulse = device.pulses.pop(0)
                if pulse.channel < len(MOVEMENTS):
                    actor.person.stimulate(0, pulse.channel, pulse.current_ma, pulse.width_us)
            amplifier.send(actor.next_counts())

    with (
        tempfile.TemporaryDirectory() as ports,
        serve(device, link=Path(ports, "p24")) as stimulator,
        Emulator(wire := f"serial:{ports}/amplifier", actor.stream, block=_BLOCK) as amplifier,
    ):
        thread = threading.Thread(target=act, args=[amplifier], daemon=True)
        thread.start()
        try:
            yield wire, f"p24:{stimulator}"
        finally:
            done.set()
            amplifier.stop()
            thread.join(2)
