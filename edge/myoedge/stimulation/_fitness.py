"""Whether a bundle should drive a rig."""

import numpy as np

from myobridge.errors import InputError
from myoedge._core import Pipeline
from myoedge.bundle import Bundle
from myoedge.stimulation._control import LONGEST_HOP_S, Control
from myoedge.stimulation._rig import Rig
from myoedge.stimulation._wiring import wire

_SILENCE_UV = (0.5, 1.0, 2.0, 4.0)  # RMS: an amplifier's own noise
_SILENCE_S = 1.0
_GUARDED_CHANNELS = 16  # fewer have too little in common to tell interference by


def cautions(bundle: Bundle, rig: Rig | None = None) -> list[str]:
    """What to know before stimulating with a bundle.

    Args:
        bundle: One without a decoder cannot stimulate, so only its verdict is told.
        rig: The rig that it is to drive, if that is known.

    Returns:
        A sentence or two for each doubt, with the remedy. Empty if there is none.
    """
    found = []
    if bundle.unfit is not None:
        found.append(f"training found {bundle.name} unfit to flash. {bundle.unfit}")
    if not bundle.output_names:
        return found
    if not bundle.removes_artefacts:
        found.append(
            f"{bundle.name} has no artefact removal, so pulses may be read as effort and keep "
            "stimulation going. Train again without --no-artefacts."
        )
    n_used = bundle.n_channels - len(bundle.bad_channels)
    if bundle._chain.guard is not None and n_used < _GUARDED_CHANNELS:
        found.append(
            f"{bundle.name} reads too few channels ({n_used}) to tell all interference from "
            "effort, so hum, motion or a wrong gain may stimulate. "
            f"Use {_GUARDED_CHANNELS} or more."
        )
    if (hop_s := bundle.hop_samples / bundle.fs) > LONGEST_HOP_S:
        found.append(
            f"{bundle.name} has a hop of {1e3 * hop_s:.0f} ms, too long for the governor, which "
            f"will latch. Train again with a --hop-ms of {1e3 * LONGEST_HOP_S:.0f} or less."
        )
    return found if rig is None else found + _misfits(bundle, rig)


def _misfits(bundle: Bundle, rig: Rig) -> list[str]:
    try:
        named = {int(label) for channel in wire(rig, bundle).channels for label in channel.outputs}
    except InputError as refusal:
        return [str(refusal)]
    if not bundle.is_classifier or not (missing := sorted(named - {*bundle.classes})):
        return []
    return [
        f"{rig.name} names class {_listed(missing)}, which {bundle.name} lacks: it has "
        f"{_listed(list(bundle.classes))}. Correct `output`, or use the rig's own bundle."
    ]


def objection(bundle: Bundle, rig: Rig, control: Control) -> str | None:
    """Why the bundle must not be armed, if it would have the rig stimulate on silence."""
    shape = (bundle.window_samples + round(_SILENCE_S * bundle.fs), bundle.n_channels)
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    for level_uv in _SILENCE_UV:
        counts = np.rint(noise * max(level_uv / bundle.uv_per_count, 1)).astype(np.int32)
        if control.would_ask(Pipeline(bundle).process(counts).outputs_q15):
            return (
                f"{bundle.name} decodes silence as movement, so {rig.name} would stimulate a "
                "person at rest. Train it again with this release, on a recording with some rest."
            )
    return None


def _listed(labels: list[int]) -> str:
    return ", ".join(map(str, labels))
