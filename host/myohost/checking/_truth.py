"""Put a recording's labels or targets in the bundle's terms."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from myobridge.errors import InputError
from myoedge import Bundle
from myohost.recording import Recording
from myohost.training.internal import class_name, name_classes


@dataclass(frozen=True, eq=False)
class Matched:
    """`left_out` names classes that the bundle lacks, and `renumbered` those that it numbers
    otherwise."""

    recording: Recording
    left_out: tuple[str, ...] = ()
    renumbered: tuple[str, ...] = ()


def has_truth(bundle: Bundle, recording: Recording) -> bool:
    if bundle.is_classifier:
        return recording.label is not None and bool(np.any(recording.label >= 0))
    return recording.target is not None and bool(np.isfinite(recording.target).any())


def match(bundle: Bundle, recording: Recording, class_names: Mapping[int, str]) -> Matched:
    if has_truth(bundle, recording):
        if bundle.is_classifier:
            return _match_classes(bundle, recording, name_classes([recording], class_names))
        return Matched(_match_targets(bundle, recording))
    if bundle.is_classifier:
        raise InputError(
            f"{recording.source} has no labels to score {bundle.name} against. Add a `label` "
            "array, or list it in a session file with its task or events."
        )
    raise InputError(
        f"{recording.source} has no target to score {bundle.name} against. Name its force channel "
        "with --target, or give its kinematics in a session file."
    )


def _match_classes(bundle: Bundle, recording: Recording, names: Mapping[int, str]) -> Matched:
    assert recording.label is not None
    known = bundle.class_names
    by_name = {name.casefold(): label for label, name in known.items()}
    label = np.where(recording.label == 0, 0, -1)
    left_out, renumbered = [], []
    for own in np.unique(recording.label[recording.label > 0]).tolist():
        name = class_name(own, names)
        theirs = None if name.isdecimal() else by_name.get(name.casefold())
        if theirs is None and own in known and (name.isdecimal() or known[own].isdecimal()):
            theirs = own
        if theirs is None:
            left_out.append(name)
            continue
        label[recording.label == own] = theirs
        if theirs != own:
            renumbered.append(name)
    return Matched(replace(recording, label=label), tuple(left_out), tuple(renumbered))


def _match_targets(bundle: Bundle, recording: Recording) -> Recording:
    assert recording.target is not None
    wanted, offered = bundle.output_names, recording.target_names
    if set(wanted) <= set(offered) and len(set(wanted)) == len(wanted):
        columns = [offered.index(name) for name in wanted]
        return replace(recording, target=recording.target[:, columns], target_names=wanted)
    if recording.target.shape[1] != len(wanted):
        raise InputError(
            f"{recording.source} has the targets {list(offered) or recording.target.shape[1]}, but "
            f"{bundle.name} puts out {list(wanted)}. Choose the same ones with --target."
        )
    return recording
