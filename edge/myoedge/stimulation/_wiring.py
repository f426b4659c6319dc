"""Fitting a rig to a decoder: names become numbers, and a rig for another decoder is refused."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from myobridge.errors import InputError
from myoedge.stimulation._rig import Rig, RigChannel, place_of


class Outputs(Protocol):
    """A classifier may have `class_names` too, as a `Bundle` has."""

    @property
    def is_classifier(self) -> bool: ...
    @property
    def output_names(self) -> Sequence[str]: ...


def names_of(decoder: Outputs) -> dict[int, str]:
    """What each number in a rig's `output` stands for."""
    if decoder.is_classifier:
        return dict(getattr(decoder, "class_names", {}))
    return dict(enumerate(decoder.output_names))


def wire(rig: Rig, decoder: Outputs) -> Rig:
    """The rig with a number for each name in `output`, if it was written for such a decoder."""
    if not decoder.output_names:
        raise InputError(f"{rig.name}: the bundle has no decoder to drive it. Train one first.")
    names, channels = names_of(decoder), []
    for position, channel in enumerate(rig.channels):
        place = place_of(rig.name, position)
        numbers = tuple(_number(output, names, place) for output in channel.outputs)
        if decoder.is_classifier:
            _check_for_classifier(channel, numbers, place)
        else:
            _check_for_regressor(channel, numbers, len(names), place)
        channels.append(replace(channel, outputs=numbers))
    return replace(rig, channels=tuple(channels))


def _number(output: int | str, names: Mapping[int, str], place: str) -> int:
    if isinstance(output, int):
        return output
    found = [number for number, name in names.items() if name == output]
    if len(found) != 1:
        known = ", ".join(f'{number} "{name}"' for number, name in names.items()) or "no names"
        raise InputError(
            f'{place}: output = "{output}", but the bundle {"repeats" if found else "lacks"} that '
            f"name: it has {known}. Correct `output`, or use the rig's own bundle."
        )
    return found[0]


def _check_for_classifier(channel: RigChannel, numbers: tuple[int, ...], place: str) -> None:
    if 0 in numbers:
        raise InputError(
            f"{place}: the bundle is a classifier, so output = "
            f"{channel.outputs[numbers.index(0)]!r} would stimulate at rest. "
            "Give the class that should drive the channel, by name or from 1."
        )
    keys = ("direction", "on", "off", "full")
    if any(getattr(channel, key) != getattr(RigChannel, key) for key in keys):
        raise InputError(
            f"{place}: direction, on, off and full are for regressors, and the bundle is "
            "a classifier. Remove them, or use the bundle that the rig was written for."
        )


def _check_for_regressor(
    channel: RigChannel, numbers: tuple[int, ...], n_outputs: int, place: str
) -> None:
    if channel.levels != (1,):
        raise InputError(
            f"{place}: level and lists of outputs are for classifiers, and the bundle is a "
            "regressor. Remove them, or use the bundle that the rig was written for."
        )
    if numbers[0] >= n_outputs:
        raise InputError(
            f"{place}: output = {numbers[0]}, but the bundle has {n_outputs} "
            f"output(s). Choose from 0 to {n_outputs - 1}."
        )
