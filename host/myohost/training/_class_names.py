"""Names for the values of `label`, from the events that go with them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from myohost.recording import Recording

_LEAST_COVER = 0.75  # of a label's samples; cues come a little before or after the movement
_MOST_OF_ANOTHER = 0.5


def name_classes(recordings: Sequence[Recording], given: Mapping[int, str]) -> dict[int, str]:
    """`given`, and for each other movement the one name that its events agree on, if any."""
    found: dict[int, set[str]] = defaultdict(set)
    for recording in recordings:
        for label, name in _covered(recording):
            found[label].add(name)
    taken = [*given.values(), *(name for names in found.values() for name in names)]
    agreed = {label: min(names) for label, names in found.items() if len(names) == 1}
    return {label: name for label, name in agreed.items() if taken.count(name) == 1} | dict(given)


def _covered(recording: Recording) -> list[tuple[int, str]]:
    """Each name whose events cover one movement and not the others, with that movement."""
    if recording.label is None:
        return []
    spans = defaultdict(list)
    for event in recording.events:
        name = event.name.strip()
        if event.duration_s > 0 and name.lower() not in ("", "rest") and not name.isdecimal():
            spans[name].append((event.onset_s, event.onset_s + event.duration_s))
    labels, place, totals = np.unique(recording.label, return_inverse=True, return_counts=True)
    times_s = (recording.first_sample + np.arange(recording.n_samples)) / recording.fs
    pairs = []
    for name, own in spans.items():
        inside = np.zeros(recording.n_samples, bool)
        for start, stop in np.searchsorted(times_s, own):
            inside[start:stop] = True
        cover = np.bincount(place[inside], minlength=len(labels)) / totals * (labels >= 0)
        best = cover.argmax()
        if labels[best] > 0 and cover[best] >= _LEAST_COVER and sum(cover > _MOST_OF_ANOTHER) == 1:
            pairs.append((int(labels[best]), name))
    return pairs
