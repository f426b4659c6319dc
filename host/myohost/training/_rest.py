"""What rest and movement looked like in training, so that the core can tell them from the rest."""

from dataclasses import dataclass, replace

import numpy as np

from myoedge import Bundle, Pipeline
from myoedge.internal.core import chain_of, pack, unpack
from myohost.training._network import Array
from myohost.training._windows import Windows

# Levels are in octaves, as the core's are in 256ths of one.
_OCTAVE = 256
_REST_BAND = 0.6  # over the quietest windows
_LEAST_CONTRAST = 1.0  # of the loudest windows over those, or no rest was recorded
_MOVING = 0.15  # of a target's range from rest
_NEAR_ZERO = 0.03  # likewise
_GATE = (0.2, 0.6)  # over rest: halfway to the weakest movement, within these
_PULSED_GATE = 0.35  # at most, since there the core asks much more of a start
_CALM = 1.25
_RARE = 0.005
_MORE_LEVEL, _LESS_SPREAD, _LESS_SLOPE = 2.0, 0.75, 0.6
_FREE_SURPRISE, _SURPRISE_UNDER_REST, _LEAST_MORE_SURPRISE = 0.35, 0.75, 0.3
_MOST_PERIODIC, _MORE_PERIODIC = 0.75, 0.2
_REST_SLOPE = 0.5
_LASTING_S = 1.0
_RECENT_CHECKS = 4  # of 25 ms
_UNDER_FIRM, _UNDER_SURE = 0.75, 0.6  # of the weakest movement's level, and of the strongest one's
_SUSTAINED_S = 1.0
_MOST_REST_CLASSES, _WINDOWS_A_CLASS = 8, 40
_SILENCE = (0, 1 / 16, 1 / 4)  # of the level at rest


@dataclass(frozen=True, eq=False)
class Rest:
    """What training learnt of rest.

    Attributes:
        recorded: Whether the recordings hold any. If not, their weakest effort stands in for it.
        outputs: A regressor's targets at rest; None for a classifier.
        level: Of the filtered signal, in the core's scale.
        active: For each usable window, whether it holds more EMG than rest does.
        bounds: The guard's, in octaves.
    """

    recorded: bool
    outputs: Array | None
    level: float
    active: Array
    bounds: dict[str, float]

    def guard(self, bundle: Bundle) -> bytes:
        """The bundle's section."""
        fields = {name: round(np.clip(x, -127, 127) * _OCTAVE) for name, x in self.bounds.items()}
        lasting = max(round(_LASTING_S * bundle.fs / bundle.hop_samples), 2)
        return pack("guard", lasting_windows=lasting, recent_checks=_RECENT_CHECKS, **fields)

    def also_fitting(self, other: "Rest") -> "Rest":
        """With room for `other`'s movements too, as a window that is partly of each needs."""
        wider = {
            name: (min if name.startswith("least") else max)(bound, other.bounds[name])
            for name, bound in self.bounds.items()
            if name.startswith(("least", "most"))
        }
        return replace(self, bounds=self.bounds | wider)


def learn_rest(windows: Windows) -> Rest:
    """From the usable windows. Rest is the quietest of them, among those labelled 0 if any are."""
    rows = windows.usable
    seen = {name: windows.checks[name][rows] / _OCTAVE for name in windows.checks.dtype.names or ()}
    level, truth, labelled = seen["level"], windows.truth[rows], windows.label[rows] == 0
    # Starved windows and digital silence have no level to speak of.
    alive = (windows.reasons[rows] == "") & (level > level.max() - 16)
    alive |= not alive.any()
    candidates = labelled & alive if np.any(labelled & alive) else alive
    quiet = candidates & (level <= np.quantile(level[candidates], _RARE * 2) + _REST_BAND)
    rest = {name: float(np.median(values[quiet])) for name, values in seen.items()}
    contrast = np.quantile(level, 0.95) - rest["level"]
    recorded = bool(labelled.any() or (truth.ndim == 2 and contrast >= _LEAST_CONTRAST))
    outputs, moving = None, truth > 0
    if truth.ndim == 2:
        outputs = _target_at_rest(truth, quiet)
        away = np.abs(truth - outputs)
        moving = (away > _MOVING * away.max(axis=0)).any(axis=1)
    if not recorded:
        rest |= {name: rest[name] - 2 * _REST_BAND for name in ("level", "spread")}
    louder = alive & (level > rest["level"] + _GATE[0])
    moving = next(each for each in (moving & louder, louder, alive) if each.any())
    gate = _PULSED_GATE if windows.pulsed[rows].all() else _GATE[1]
    bounds = _bounds({name: values[moving] for name, values in seen.items()}, rest, gate)
    active = (level > bounds["quiet_level"]) & (seen["spread"] > bounds["quiet_spread"])
    kinds = truth[moving] if truth.ndim == 1 else np.zeros(moving.sum())
    levels = [level[moving][kinds == kind] for kind in np.unique(kinds)]
    bounds["firm_level"] = min(float(np.median(own)) for own in levels) - _UNDER_FIRM
    bounds["sure_level"] = max(float(np.quantile(own, 0.75)) for own in levels) - _UNDER_SURE
    return Rest(recorded, outputs, 2 ** rest["level"], active, bounds)


def rest_against_training(bundle: Bundle, windows: Windows) -> float:
    """By how many octaves the rest in `windows` is louder than the guard's; 0 without a guard."""
    guard = chain_of(bundle).guard
    if guard is None:
        return 0.0
    trained = unpack("guard", guard)[0]["calm_level"] / _OCTAVE - _CALM
    # Among windows that the guard has judged, only the starved ones have no level to speak of.
    unjudged = replace(windows, reasons=np.where(windows.reasons == "starved", "starved", ""))
    return float(np.log2(learn_rest(unjudged).level) - trained)


def _target_at_rest(truth: Array, quiet: Array) -> Array:
    """A target that comes to zero there rests at zero: a ramp may only touch its rest."""
    slack = _NEAR_ZERO * np.ptp(truth, axis=0)
    touches = (truth[quiet].min(axis=0) <= slack) & (truth[quiet].max(axis=0) >= -slack)
    return np.where(touches, 0.0, np.median(truth[quiet], axis=0))


def _bounds(moving: dict[str, Array], rest: dict[str, float], gate: float) -> dict[str, float]:
    """Margins are wide, so that a harder effort, another gesture or another day still fits."""
    level = moving["level"]

    def least(values: Array) -> float:
        return float(np.quantile(values, _RARE))

    def most(values: Array) -> float:
        return float(np.quantile(values, 1 - _RARE))

    def halfway(name: str) -> float:
        return (float(np.quantile(moving[name], 0.05)) - rest[name]) / 2

    # A weak effort is mostly noise, and so as surprising for its level as rest is.
    telling = (moving["surprise"] > rest["surprise"] + _FREE_SURPRISE / 2) | (
        level >= np.median(level)
    )
    # With few channels, or one that dominates, the spread does not tell movement from rest.
    spreads = halfway("spread") >= _GATE[0]
    return {
        "quiet_level": rest["level"] + np.clip(halfway("level"), _GATE[0], gate),
        "quiet_spread": rest["spread"] + min(halfway("spread"), gate) if spreads else -np.inf,
        "calm_level": rest["level"] + _CALM,
        "most_level": most(level) + _MORE_LEVEL,
        "least_spread": least(moving["spread"] - level) - _LESS_SPREAD,
        "least_slope": least(moving["slope"]) - _LESS_SLOPE,
        "free_surprise": rest["surprise"] + _FREE_SURPRISE,
        "most_surprise": max(
            most((moving["surprise"] - level)[telling]) + _LEAST_MORE_SURPRISE,
            rest["surprise"] - rest["level"] - _SURPRISE_UNDER_REST,
        ),
        "most_periodic": max(most(moving["periodic"]) + _MORE_PERIODIC, _MOST_PERIODIC),
        "rest_slope": rest["slope"] - _REST_SLOPE,
    }


def with_rest_classes(windows: Windows, rest: Rest, hop_s: float, n_units: int, seed: int) -> Array:
    """The usable windows' labels, with movements that are labelled rest as classes below 0.

    One class for relaxation and for such movements alike would fit neither.
    """
    from sklearn.cluster import KMeans

    labels = windows.truth[windows.usable].copy()
    marked = np.zeros(len(windows.usable), bool)
    marked[windows.usable] = (labels == 0) & rest.active
    # What is left of the last gesture is short, and belongs to no class of its own.
    starts = np.cumsum(~marked)
    marked &= np.bincount(starts, marked)[starts] * hop_s >= _SUSTAINED_S
    if marked.any():
        amplitudes = windows.features[marked, n_units:].astype(float)
        wanted = np.clip(
            len(np.unique(amplitudes, axis=0)) // _WINDOWS_A_CLASS, 1, _MOST_REST_CLASSES
        )
        labels[marked[windows.usable]] = -1 - KMeans(
            wanted, n_init=1, random_state=seed
        ).fit_predict(amplitudes)
    return labels


def moves_on_silence(bundle: Bundle, rest: Rest) -> bool:
    """Whether the core puts out anything but rest for no signal, or for faint noise."""
    shape = (2 * bundle.window_samples + round(bundle.fs), bundle.n_channels)
    noise = (
        np.random.default_rng(0).standard_normal(shape)
        * rest.level
        / 2 ** chain_of(bundle).input.gain_shift
    )
    return any(
        Pipeline(bundle).process(np.rint(share * noise).astype(np.int32)).outputs_q15.any()
        for share in _SILENCE
    )
