"""Finding a person's limits, channel by channel, and writing the rig file."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from myobridge.errors import InputError, MyoError
from myobridge.internal.checks import check_range
from myoedge.bundle import Bundle
from myoedge.internal.atomic import StrPath, atomic_write
from myoedge.internal.destinations import check_destinations
from myoedge.internal.file_kinds import TOML
from myoedge.stimulation._keyed import KeyedSession
from myoedge.stimulation._rig import Rig, format_rig, label_of, load_rig, model_of, stored_at
from myoedge.stimulation._search import KEYS
from myoedge.stimulation._wiring import wire

_LEAST_RATE_HZ = 10
_USUAL_STEP_MA, _LARGEST_STEP_MA = 1, 4


def calibrate(
    plan: Rig,
    path: StrPath,
    *,
    step_ma: float | None = None,
    bundle: Bundle | None = None,
    overwrite: bool = False,
    notify: Callable[[str], None] = print,
) -> Rig:
    """Find each channel's motor threshold and comfortable maximum, and write the rig file.

    It stimulates, one short train for each key press. Standard input must be a terminal. The file
    is written after each finished channel. docs/calibration.md has the keys.

    Args:
        plan: The rig to be, with each channel's ceiling as its `max_ma`. `min_ma` is not used.
        path: The `.toml` file to write.
        step_ma: The rise from train to train: a multiple of the device's step, up to 4. By default
            1, or the device's step if that is larger.
        bundle: If given, the plan's outputs are checked against it before the first train.
        overwrite: Replace a rig at `path`. Its `stop_gpio` is kept unless the plan has one.
        notify: Gets each line for the operator. If it blocks, stimulation latches.

    Returns:
        The rig as written, without the channels that were skipped.

    Raises:
        InputError: An argument is unfit, there is no terminal, or the stimulator does not answer.
        MyoError: The terminal hung up, the log is incomplete, or every channel was skipped.
    """

    def say(text: str) -> None:
        with suppress(OSError):  # the session deals with a terminal that has gone
            notify(text)

    path = Path(path)
    step_ma = _checked_step(plan, step_ma)
    check_range("rate_hz for calibration", plan.rate_hz, _LEAST_RATE_HZ)
    if bundle is not None:
        wire(plan, bundle)
    if replaced := _rig_to_replace(path, overwrite):
        plan = replace(plan, stop_gpio=plan.stop_gpio or replaced.stop_gpio)
    if not os.isatty(0):
        raise InputError("calibration takes its keys from a terminal. Over ssh, use ssh -t.")
    found, content = [], _content(path)
    say(KEYS)
    for channel in plan.channels:
        label = label_of(channel.index, channel.name)
        say(f"\nChannel {label}: steps of {step_ma:g} mA, ceiling {channel.max_ma:g} mA.")
        with KeyedSession(stored_at(plan, path), channel, step_ma, say) as session:
            session.run()
        threshold_ma, maximum_ma = session.search.threshold_ma, session.search.maximum_ma
        if threshold_ma and maximum_ma:
            found.append(replace(channel, min_ma=threshold_ma, max_ma=maximum_ma))
            content = _write(replace(plan, channels=tuple(found)), path, content)
            say(f"Channel {label} is saved in {path}: {threshold_ma:g} to {maximum_ma:g} mA.")
        if session.log_problem:
            raise MyoError(f"the stimulation log is incomplete: {session.log_problem}.")
    if not found:
        raise MyoError(f"every channel was skipped, so {path} was not written.")
    return load_rig(path)


def _checked_step(plan: Rig, step_ma: float | None) -> float:
    model = model_of(plan)
    if step_ma is None:
        return max(_USUAL_STEP_MA, model.STEP_MA)
    check_range("the step in mA", step_ma, model.STEP_MA, _LARGEST_STEP_MA)
    if step_ma % model.STEP_MA:
        raise InputError(
            f"the {model.NAME} cannot step by {step_ma:g} mA. Give a multiple of {model.STEP_MA:g}."
        )
    return step_ma


def _rig_to_replace(path: Path, overwrite: bool) -> Rig | None:
    if not TOML.holds(path):
        raise InputError(f"{path} is no name for a rig file. End it with .toml.")
    check_destinations([(path, TOML)])
    if not _content(path):
        return None
    if not overwrite:
        raise InputError(f"{path} exists. Use another name, or add --overwrite.")
    try:
        return load_rig(path)
    except InputError as error:
        raise InputError(f"only a sound rig is replaced, so use another name. {error}") from error


def _content(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""


def _write(rig: Rig, path: Path, expected: bytes) -> bytes:
    if _content(path) != expected:
        raise MyoError(f"{path} was changed meanwhile, and is left so. The marks are in the log.")
    content = f"# One person's limits, found with `myoedge calibrate`.\n{format_rig(rig)}".encode()
    with atomic_write(path) as file:
        file.write(content)
    return content
