"""The RehaStim2, with its handshake, watchdog, channel lists and single pulses."""

import struct
from typing import NamedTuple

from myobridge.stimulators._emulator import DeliveredPulse, Emulator
from myobridge.stimulators._framing import Packet, ScienceMode2Framing
from myobridge.stimulators._rehastim2 import Command

_OK, _DAMAGED, _PARAMETER, _WRONG_MODE = b"\x00", b"\xff", b"\xfe", b"\xfd"
_SWITCH_ERROR, _ELECTRODE_ERROR = b"\xff", b"\xfe"
_MODES = ("start", "initialised", "running")
_INIT_EVERY_S, _WATCHDOG_S, _SLOT_S = 0.5, 1.2, 0.0015


class _List(NamedTuple):
    channels: list[int]
    slow_mask: int
    skipped: int
    spacing_s: float
    period_s: float
    """Zero for one shot."""


class RehaStim2Emulator(Emulator):
    """A Hasomed RehaStim2. Its `mode` is disconnected, start, initialised or running.

    Set `emergency_switch` to press the switch on its housing. The small test pulse with which the
    device checks its electrodes is not listed in `pulses`.
    """

    _FRAMING = ScienceMode2Framing

    def __init__(self) -> None:
        self.emergency_switch = False
        self._number = -1
        super().__init__()

    @property
    def mode(self) -> str:
        return self._mode

    def _power_on(self) -> None:
        self._mode = "disconnected"
        self._list = _List([], 0, 0, 0, 0)
        self._settings: list[tuple[int, ...]] = []
        self._error = b""
        self._init_due_s = self._alive_s = self._round_due_s = 0.0
        self._rounds = 0

    def _unasked(self, command: Command, data: bytes) -> Packet:
        self._number = (self._number + 1) % 256
        return Packet(self._number, command, data)

    def _advance(self, now_s: float) -> list[Packet]:
        if self.emergency_switch and self._mode in ("initialised", "running"):
            self._mode, self._error = "start", _SWITCH_ERROR
        deadline_s = self._alive_s + _WATCHDOG_S
        while self._mode == "running" and self._list.period_s:
            if self._round_due_s > min(now_s, deadline_s):
                break
            self._fire_list(self._round_due_s)
            self._round_due_s += self._list.period_s
        if self._mode != "disconnected" and now_s > deadline_s:
            self._power_on()
        if self._mode == "disconnected" and now_s >= self._init_due_s:
            self._init_due_s = now_s + _INIT_EVERY_S
            return [self._unasked(Command.INIT, b"\x01")]
        error, self._error = self._error, b""
        return [self._unasked(Command.STIMULATION_ERROR, error)] if error else []

    def _give(self, time_s: float, channel: int, width_us: int, ma: int) -> bool:
        if self.emergency_switch or (ma and channel in self.loose_electrodes):
            self._mode = "start"
            self._error = _SWITCH_ERROR if self.emergency_switch else _ELECTRODE_ERROR
            return False
        if ma >= 2:
            self.pulses.append(DeliveredPulse(time_s, channel, ma // 2 * 2, max(width_us, 20), 0))
        return True

    def _fire_list(self, time_s: float) -> None:
        skip_slow = self._rounds % (self._list.skipped + 1) > 0
        self._rounds += 1
        slots = list(enumerate(zip(self._list.channels, self._settings, strict=True)))
        for repeat in range(3):
            for slot, (channel, (group, width_us, ma)) in slots:
                if repeat > group or (skip_slow and self._list.slow_mask >> channel & 1):
                    continue
                at_s = time_s + slot * _SLOT_S + repeat * self._list.spacing_s
                if not self._give(at_s, channel, width_us, ma):
                    return

    def _answer(self, packet: Packet, now_s: float) -> list[Packet]:
        if self._mode == "disconnected":
            if packet.intact and (packet.command, packet.data) == (Command.INIT_ACK, _OK):
                self._mode, self._alive_s = "start", now_s
            return []
        if not packet.intact:
            return [Packet(packet.number, packet.command + 1 & 0xFF, _DAMAGED)]
        self._alive_s = now_s
        match packet.command:
            case Command.WATCHDOG | Command.INIT_ACK:
                return []
            case Command.GET_STIMULATION_MODE:
                result = _OK + bytes([_MODES.index(self._mode)])
            case Command.INIT_CHANNEL_LIST:
                result = self._init_list(packet.data)
            case Command.START_CHANNEL_LIST:
                result = self._start_list(packet.data, now_s)
            case Command.STOP_CHANNEL_LIST:
                self._mode, result = "start", _OK
            case Command.SINGLE_PULSE:
                result = self._single_pulse(packet.data, now_s)
            case _:
                return [self._unasked(Command.UNKNOWN_COMMAND, bytes([packet.command]))]
        return [Packet(packet.number, packet.command + 1, result)]

    def _init_list(self, data: bytes) -> bytes:
        if self._mode != "start":
            return _WRONG_MODE
        if len(data) != 7:
            return _PARAMETER
        skipped, mask, slow_mask, spacing, period, timing = struct.unpack(">4BHB", data)
        if skipped > 7 or not mask or spacing < 13 or 0 < period < 14 or period > 2048 or timing:
            return _PARAMETER
        channels = [channel for channel in range(8) if mask >> channel & 1]
        period_s = (1 + period / 2) / 1000 if period else 0
        self._list = _List(channels, slow_mask, skipped, (1.5 + spacing / 2) / 1000, period_s)
        self._mode, self._rounds = "initialised", 0
        return _OK

    def _start_list(self, data: bytes, now_s: float) -> bytes:
        if self._mode == "start":
            return _WRONG_MODE
        if len(data) != 4 * len(self._list.channels):
            return _PARAMETER
        settings = list(struct.iter_unpack(">BHB", data))
        for group, width_us, ma in settings:
            crowded = 0 < self._list.period_s < self._list.spacing_s * (group + 1)
            if group > 2 or width_us > 500 or ma > 130 or crowded:
                return _PARAMETER
        if self._mode == "initialised":
            self._round_due_s = now_s
        self._mode, self._settings = "running", settings
        if not self._list.period_s:
            self._fire_list(now_s)
        return _OK

    def _single_pulse(self, data: bytes, now_s: float) -> bytes:
        if self._mode != "start":
            return _WRONG_MODE
        if len(data) != 4:
            return _PARAMETER
        channel, width_us, ma = struct.unpack(">BHB", data)
        if channel > 7 or width_us > 500 or ma > 130:
            return _PARAMETER
        self._give(now_s, channel, width_us, ma)
        return _OK
