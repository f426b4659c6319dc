"""In words: what was decoded, why a window is withheld, and which electrodes are flagged."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from myoedge._format import CHANNEL_FLAGS
from myoedge.bundle import Bundle

WITHHELD = {
    "muscle": "Let the other muscle relax, or keep moving while adaptive filters learn it",
    "reference": "Check that its electrode and lead are on",
    "mains": "Move power cables and chargers away, and check the ground electrode",
    "motion": "Fix the grid and its cable",
    "gain": "Set the amplifier as in training, check the electrodes' contact, or train again",
    "electrodes": "More have failed than can be repaired; attach the grid again",
}
"""The `Decoded.reasons` of a window that is unlike the training signal, each with its remedy."""


def name_intent(bundle: Bundle, outputs: NDArray[Any]) -> str:
    """One window's outputs, as "open" or "grip 0.42"."""
    if bundle.is_classifier:
        return bundle.class_names[int(outputs[0])]
    pairs = zip(bundle.output_names, outputs, strict=True)
    return ", ".join(f"{name} {value:.2f}" for name, value in pairs)


def explain_interference(cause: str) -> str:
    return f"the signal is unlike this person's EMG; likely cause: {cause}. {WITHHELD[cause]}"


def flagged_channels(flags: NDArray[Any]) -> dict[str, tuple[int, ...]]:
    """The channels with each kind of flag."""
    return {
        kind: tuple(np.flatnonzero(flags & bit).tolist()) for kind, bit in CHANNEL_FLAGS.items()
    }


def name_channels(flagged: dict[str, tuple[int, ...]]) -> str:
    """As "0-3, 7 flat; 12 noisy"."""
    return "; ".join(f"{spans(channels)} {kind}" for kind, channels in flagged.items() if channels)


def name_counts(counts: dict[str, int]) -> str:
    """As "mains 12, motion 3", the commonest first."""
    return ", ".join(f"{name} {n}" for name, n in sorted(counts.items(), key=lambda item: -item[1]))


def spans(channels: tuple[int, ...]) -> str:
    """Sorted indices as "0-3, 7"."""
    firsts = [c for c in channels if c - 1 not in channels]
    lasts = [c for c in channels if c + 1 not in channels]
    return ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))
