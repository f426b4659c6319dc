"""What the emulators share, and two ways to reach one: in memory, or on a pseudo-terminal."""

import os
import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import ClassVar, NamedTuple

from myobridge.internal.pseudo_terminal import PseudoTerminal
from myobridge.stimulators._framing import Framing, Packet


class DeliveredPulse(NamedTuple):
    """A pulse that left an emulator.

    Attributes:
        time_s: On the clock that `exchange` is given.
        channel: The stimulator's, from 0.
        current_ma, width_us: Of its strongest phase.
        net_charge_nc: The signed sum over its phases, in nanocoulombs; 0 if they balance.
    """

    time_s: float
    channel: int
    current_ma: float
    width_us: int
    net_charge_nc: float


class Emulator(ABC):
    """A stimulator with the states, errors and timeouts that its vendor documents.

    Attributes:
        pulses: Every pulse so far.
        loose_electrodes: Add a channel to make its pulses fail with an electrode error.
        mute: Set it, and the device obeys but its answers are lost.
    """

    _FRAMING: ClassVar[type[Framing]]

    def __init__(self) -> None:
        self.pulses: list[DeliveredPulse] = []
        self.loose_electrodes: set[int] = set()
        self.mute = False
        self._framing = self._FRAMING()
        self._lock = threading.Lock()
        self._power_on()

    @property
    @abstractmethod
    def mode(self) -> str:
        """The device's state, by the names that its class gives."""

    def exchange(self, data: bytes, now_s: float) -> bytes:
        """Let time pass until `now_s`, receive `data`, and return what the device sends."""
        with self._lock:
            packets = self._advance(now_s)
            for packet in self._framing.decode(data):
                packets += self._answer(packet, now_s)
            packets += self._advance(now_s)
        return b"" if self.mute else b"".join(map(self._framing.encode, packets))

    def restart(self) -> None:
        """Lose power for a moment."""
        with self._lock:
            self._power_on()

    @abstractmethod
    def _power_on(self) -> None: ...

    @abstractmethod
    def _advance(self, now_s: float) -> list[Packet]:
        """Run the device's own timers, and return what it sends unasked."""

    @abstractmethod
    def _answer(self, packet: Packet, now_s: float) -> list[Packet]: ...


class EmulatedPort:
    """A port that leads straight to an emulator, on any clock."""

    def __init__(self, emulator: Emulator, clock: Callable[[], float]) -> None:
        self._emulator, self._clock, self._unread = emulator, clock, b""

    def read(self) -> bytes:
        self.write(b"")
        data, self._unread = self._unread, b""
        return data

    def write(self, data: bytes) -> None:
        self._unread += self._emulator.exchange(data, self._clock())

    def discard_output(self) -> None:
        """Nothing is ever held back."""

    def close(self) -> None:
        """There is nothing to release."""


@contextmanager
def serve(emulator: Emulator, *, link: str | os.PathLike[str] | None = None) -> Iterator[str]:
    """Run `emulator` in a thread, on `time.monotonic`, and yield the path of its serial port.

    The path is a symbolic link, named `link` if that is given. Leaving the block pulls the cable.
    """
    done = threading.Event()

    def run() -> None:
        while not done.is_set():
            if data := terminal.read(0.01):
                terminal.forget_speed()
            terminal.write(emulator.exchange(data, time.monotonic()))

    with (
        tempfile.TemporaryDirectory() as folder,
        PseudoTerminal(link or Path(folder, "port")) as terminal,
    ):
        thread = threading.Thread(target=run, name="stimulator emulator", daemon=True)
        thread.start()
        try:
            yield terminal.path
        finally:
            done.set()
            thread.join(5)
