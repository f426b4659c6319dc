"""Units spoilt as an automatic decomposition spoils them, and mending them as proposed."""

from dataclasses import replace

import numpy as np

from myohost.decomposition import Editor, agreement


def damaged(units, recording, share, seed=0):
    """Each loses this share of its discharges, and gains half as many false ones, anywhere."""
    editor, rng = Editor(units, recording), np.random.default_rng(seed)
    for number, unit in list(editor.units.items()):
        count = round(share * len(unit.discharges))
        false = rng.choice(np.setdiff1d(editor.peaks(unit), unit.discharges), count // 2, False)
        editor.fix(number, false, rng.choice(unit.discharges, count, False))
    return replace(editor.result(), edits=(), edited_from="")


def mended(units, recording, *, one_by_one=True):
    """Every proposal is accepted, and found anew after each, as on the page."""
    editor = Editor(units, recording)
    for number in list(editor.units):
        for _ in range(len(units.units[number].discharges)):
            fixes = [doubt for doubt in editor.doubts(number) if doubt.add or doubt.remove]
            if not fixes:
                break
            fixes = fixes[:1] if one_by_one else fixes
            editor.fix(
                number, {s for d in fixes for s in d.add}, {s for d in fixes for s in d.remove}
            )
        else:
            raise AssertionError("the proposals undo each other")
    return editor.result()


def with_truth(units, recording):
    """Each unit's agreement with the true unit that it is most like."""
    spikes = recording.true_spikes
    trains = [spikes[spikes[:, 0] == unit, 1] for unit in np.unique(spikes[:, 0])]
    return np.array(
        [max(agreement(u.discharges, t, units.fs) for t in trains) for u in units.units]
    )
