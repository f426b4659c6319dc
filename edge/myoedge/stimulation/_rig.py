"""The rig file: one stimulator and one person's limits. Whatever is doubtful is refused."""

import json
import math
from dataclasses import MISSING, dataclass, fields, replace
from pathlib import Path
from typing import Any

from myobridge.errors import InputError
from myobridge.internal.checks import check_range, check_version, naming_file
from myobridge.stimulators.internal import DRIVERS, Driver
from myoedge.internal.atomic import StrPath
from myoedge.internal.text_files import check_table, parse_toml, path_in, read_toml

_VERSION = 2
_MAX_RMS_MA_PER_CM2 = 2.0
_MAX_PATTERNS = 8


@dataclass(frozen=True, kw_only=True)
class RigChannel:
    """One `[[channel]]` table of a rig file. `Rig` checks it; docs/stimulation.md has the ranges.

    Attributes:
        index: The stimulator's channel, from 0.
        outputs: The key `output`: a regressor's one output, from 0, or up to 8 classes, from 1.
            Each is a number, or its name in the bundle.
        pulse_us: The width of each phase.
        min_ma: The motor threshold, at which each train starts.
        max_ma: Never exceeded.
        ramp_ma_per_s: The steepest rise. Current falls at once.
        max_charge_uc: The most that `max_ma` x `pulse_us` may come to, in microcoulombs.
        max_on_s: On-time, summed over trains until a pause of `rest_s`.
        rest_s: The rest that follows `max_on_s`.
        electrode_cm2: If given, the rig must stay within 2 mA RMS per square centimetre.
        levels: The key `level`: for each class in `outputs`, 0 for `min_ma` to 1 for `max_ma`.
        direction: 1, or -1 to follow the negative side of a regressor's output.
        on, off, full: Where a regressor's output starts a train, ends it and asks for `max_ma`, as
            fractions of its full scale, from rest.
        name: What displays and reports call the channel, such as its muscle.
    """

    index: int
    outputs: tuple[int | str, ...]
    pulse_us: int
    min_ma: float
    max_ma: float
    ramp_ma_per_s: float
    max_charge_uc: float = 25
    max_on_s: float = 10
    rest_s: float = 2
    electrode_cm2: float | None = None
    levels: tuple[float, ...] = (1,)
    direction: int = 1
    on: float = 0.1
    off: float = 0.05
    full: float = 1
    name: str | None = None


@dataclass(frozen=True, kw_only=True)
class Rig:
    """A stimulator and one person's limits: the content of a rig file.

    Attributes:
        stimulator: "DRIVER:PORT", the driver being p24, rehamove3 or rehastim2.
        rate_hz: The most pulses a second on each channel.
        channels: One for each stimulation channel in use.
        confirm_windows: Equal decisions of a classifier in a row that start a pattern.
        max_bad_electrodes: Failed EMG electrodes to tolerate, up to 32.
        stop_gpio: The emergency stop's line, such as "GPIO17".
        log: The path of the stimulation log, which a real stimulator needs.
        name: What messages call the rig.

    Raises:
        InputError: A value is out of range, or two channels have one index.
    """

    stimulator: str
    rate_hz: float
    channels: tuple[RigChannel, ...]
    confirm_windows: int = 2
    max_bad_electrodes: int = 0
    stop_gpio: str | None = None
    log: str | None = None
    name: str = "the rig"

    def __post_init__(self) -> None:
        _check_rig(self)
        for position, channel in enumerate(self.channels):
            _check_channel(self, channel, place_of(self.name, position))
        indices = [channel.index for channel in self.channels]
        if len(set(indices)) < len(indices):
            raise InputError(
                f"{self.name}: index = {max(indices, key=indices.count)} is in two [[channel]] "
                "tables. Keep one; for several classes write output = [1, 2]."
            )


# Fields whose key in the file has another name.
_KEYS: dict[type, dict[str, str]] = {
    Rig: {"channels": "channel", "name": "version"},
    RigChannel: {"outputs": "output", "levels": "level"},
}


def label_of(index: int, name: str | None) -> str:
    """What people see of a channel: "0", or "0 extensors"."""
    return f"{index} {name}" if name else str(index)


def model_of(rig: Rig) -> type[Driver]:
    return DRIVERS[rig.stimulator.partition(":")[0]]


def load_rig(path: StrPath) -> Rig:
    """Read the rig file at `path`. Its log lies beside it, unless the key `log` says otherwise.

    Raises:
        InputError: The file is unreadable, or a key is unknown, missing or out of range.
    """
    path = Path(path)
    return stored_at(_rig_of(read_toml(path), str(path)), path)


def stored_at(rig: Rig, path: Path) -> Rig:
    """The rig with the name and the log that it has as the file at `path`."""
    log = path_in(path.absolute().parent, rig.log or f"{path.stem}.log.jsonl")
    return replace(rig, name=str(path), log=str(log))


def format_rig(rig: Rig) -> str:
    """The text of a rig file. Keys at their defaults are left out."""
    head = _entries(rig) | {"version": _VERSION}
    del head["channel"]
    tables = [head]
    for channel in rig.channels:
        table = _entries(channel)
        if "on" in table:  # which changes the default of `off`
            table["off"] = channel.off
        if set(channel.levels) == {1}:
            table.pop("level", None)
        if len(channel.outputs) == 1:
            table["output"] = channel.outputs[0]
        tables.append(table)
    # For finite numbers, printable text and lists of them, JSON is TOML.
    return "\n[[channel]]\n".join(
        "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in t.items())
        for t in tables
    )


def _entries(record: Rig | RigChannel) -> dict[str, Any]:
    return {
        _KEYS[type(record)].get(field.name, field.name): value
        for field in fields(record)
        if (value := getattr(record, field.name)) != field.default
    }


def parse_rig(text: str, *, name: str = "the rig") -> Rig:
    """The rig that the TOML in `text` describes. `name` is what messages call it.

    Raises:
        InputError: The text is no TOML, or a key is unknown, missing or out of range.
    """
    return _rig_of(parse_toml(text, name), name)


def _rig_of(table: dict[str, Any], name: str) -> Rig:
    version = table.pop("version", _VERSION)
    _check_number(name, "version", version, 1, math.inf, whole=True)
    with naming_file(name):
        check_version(version, _VERSION)
    _check_keys(table, Rig, name)
    tables = table.pop("channel")
    if not isinstance(tables, list) or not all(isinstance(entry, dict) for entry in tables):
        raise InputError(f"{name}: begin each channel with [[channel]], in double brackets.")
    channels = tuple(_channel(entry, place_of(name, i)) for i, entry in enumerate(tables))
    return Rig(**table, channels=channels, name=name)


def place_of(name: str, position: int) -> str:
    return f"{name}, [[channel]] number {position + 1}"


def _keys(kind: type[Rig] | type[RigChannel]) -> dict[str, bool]:
    """The file's keys for a table, and whether each is required."""
    return {_KEYS[kind].get(f.name, f.name): f.default is MISSING for f in fields(kind)}


def _check_keys(table: dict[str, Any], kind: type[Rig] | type[RigChannel], place: str) -> None:
    """Types are checked on construction, which a rig made in code passes through too."""
    keys = _keys(kind)
    misplaced = dict.fromkeys(_keys(Rig), "Move it above the first [[channel]].")
    misplaced |= dict.fromkeys(_keys(RigChannel), "Move it into each [[channel]].")
    check_table(table, dict.fromkeys(keys, ()), filter(keys.get, keys), place, misplaced)


def _channel(table: dict[str, Any], place: str) -> RigChannel:
    _check_keys(table, RigChannel, place)
    outputs, levels = table.pop("output"), table.pop("level", 1)
    outputs = tuple(outputs) if isinstance(outputs, list) else (outputs,)
    levels = tuple(levels) if isinstance(levels, list) else (levels,) * len(outputs)
    if isinstance(table.get("on"), int | float) and 0 < table["on"] < 4:
        table.setdefault("off", table["on"] / 2)
    return RigChannel(**table, outputs=outputs, levels=levels)


def _check_number(
    place: str, key: str, value: Any, low: float, high: float, *, whole: bool = False
) -> None:
    if not isinstance(value, int if whole else int | float) or isinstance(value, bool):
        raise InputError(f"{place}: {key} = {value!r}. Give a {'whole ' * whole}number.")
    check_range(f"{place}: {key}", value, low, high)


def _check_text(place: str, key: str, value: Any) -> None:
    if value is not None and not (isinstance(value, str) and value and value.isprintable()):
        raise InputError(f"{place}: {key} = {value!r}. Give a text in quotes.")


def _check_rig(rig: Rig) -> None:
    for key in ("stimulator", "stop_gpio", "log"):
        _check_text(rig.name, key, getattr(rig, key))
    driver, _, port = rig.stimulator.partition(":")
    if driver not in DRIVERS or not port:
        raise InputError(
            f"{rig.name}: stimulator = {rig.stimulator!r}. Give DRIVER:PORT, such as "
            f"p24:/dev/ttyACM0; the drivers are {', '.join(DRIVERS)}."
        )
    _check_number(rig.name, "rate_hz", rig.rate_hz, 1, model_of(rig).MAX_RATE_HZ)
    _check_number(rig.name, "confirm_windows", rig.confirm_windows, 1, 100, whole=True)
    _check_number(rig.name, "max_bad_electrodes", rig.max_bad_electrodes, 0, 32, whole=True)
    if not rig.channels:
        raise InputError(f"{rig.name} has no channel. Add a [[channel]] table.")


def _check_channel(rig: Rig, channel: RigChannel, place: str) -> None:
    def within(key: str, low: float, high: float, *, whole: bool = False) -> None:
        _check_number(place, key, getattr(channel, key), low, high, whole=whole)

    model, period_s = model_of(rig), math.ceil(1e6 / rig.rate_hz) / 1e6
    within("index", 0, model.N_CHANNELS - 1, whole=True)
    within("pulse_us", 20, 500, whole=True)
    within("max_ma", model.STEP_MA, model.MAX_MA)
    within("min_ma", 0, channel.max_ma)
    within("ramp_ma_per_s", 0.1, 1000)
    within("max_charge_uc", 0.01, 65)
    within("max_on_s", max(0.1, period_s), 600)
    within("rest_s", max(0.5, 2 * period_s), 600)
    within("full", 0.01, 4)
    within("on", 0.002, channel.full - 0.001)
    within("off", 0.001, channel.on)
    if type(channel.direction) is not int or abs(channel.direction) != 1:
        raise InputError(f"{place}: direction = {channel.direction!r}. Give 1 or -1.")
    if channel.electrode_cm2 is not None:
        within("electrode_cm2", 0.01, 1000)
    _check_text(place, "name", channel.name)
    _check_patterns(channel, place)
    _check_dose(channel, rig.rate_hz, place)


def _check_patterns(channel: RigChannel, place: str) -> None:
    for output in channel.outputs:
        if isinstance(output, str):
            _check_text(place, "output", output)
        else:
            _check_number(place, "output", output, 0, 32767, whole=True)
    for level in channel.levels:
        _check_number(place, "level", level, 0, 1)
    count = len(channel.outputs)
    if not 0 < count <= _MAX_PATTERNS or not count == len({*channel.outputs}) == len(
        channel.levels
    ):
        raise InputError(
            f"{place}: output = {list(channel.outputs)} with level = {list(channel.levels)}. "
            f"Give 1 to {_MAX_PATTERNS} different outputs, and one level or a level for each."
        )


def _check_dose(channel: RigChannel, rate_hz: float, place: str) -> None:
    charge_uc = channel.max_ma * channel.pulse_us / 1000
    if int(channel.max_charge_uc * 1000 + 1e-6) < charge_uc * 1000 - 1e-6:
        raise InputError(
            f"{place}: max_ma x pulse_us is {charge_uc:g} uC a phase, over max_charge_uc = "
            f"{channel.max_charge_uc:g}. Lower one of them, or have the clinician raise the limit."
        )
    if channel.electrode_cm2 is not None:
        density = channel.max_ma * math.sqrt(2e-6 * channel.pulse_us * rate_hz)
        density /= channel.electrode_cm2
        if density > _MAX_RMS_MA_PER_CM2:
            raise InputError(
                f"{place}: {density:.3g} mA RMS per cm2 of electrode_cm2 is over "
                f"{_MAX_RMS_MA_PER_CM2:g}. Use a larger electrode, or lower max_ma or pulse_us."
            )
