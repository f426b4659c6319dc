"""Why a bundle does not fit: undo each candidate cause, and see which restores the score."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from myoedge import Bundle
from myoedge.internal.reasons import WITHHELD, name_channels
from myohost.channels import find_bad_channels
from myohost.checking._moves import Move, in_place, rearrangements, shifts
from myohost.checking._placement import placement, unguarded
from myohost.checking._result import Cause
from myohost.checking._trial import Trial, run_trial
from myohost.recording import Recording
from myohost.training.internal import format_score, rest_against_training

_GAINS = (1.5, 1 / 1.5, 2.5, 1 / 2.5, 4, 1 / 4, 8, 1 / 8, 1000, 1 / 1000)
_LEAST_OCTAVES = 0.4
_TIE = 0.02  # of the score
_LEAST_WITHHELD = 0.1
_DISTURBANCES = ("reference", "mains", "motion")  # which no move of the grid brings about
_MOST_FAILED = 0.25  # of the channels, as many as the core repairs
_LIKELIEST_FIRST = ("turned", "reversed", "gain", "shifted", "flipped")
_REMEDY = {
    "turned": "Put it on as in training",
    "flipped": "Put it on and plug it in as in training",
    "reversed": "Turn the plug or the grid round",
    "shifted": "Move it back",
}


@dataclass(frozen=True, eq=False)
class _Explanation:
    cause: Cause
    trial: Trial
    move: Move | None = None


def diagnose(bundle: Bundle, recordings: Sequence[Recording], trial: Trial) -> list[Cause]:
    """The likely causes of a `trial` that was not sound."""
    bundle, bad = bundle.frozen(), _bad_channels(recordings)
    reason, withheld = _withheld(trial)
    found = _gain_at_rest(bundle, recordings, trial)
    n_failed = len(bad.keys() - bundle.bad_channels)
    broken = n_failed > _MOST_FAILED * bundle.n_channels
    unrepaired = broken or bool(n_failed and withheld and reason not in _DISTURBANCES)
    if not found and not broken and reason not in _DISTURBANCES:
        found = _search(bundle, recordings, unrepaired)
    causes = [each.cause for each in found]
    if not found and not unrepaired:
        kind = reason if reason in ("gain", "electrodes") else "interference"
        causes.append(Cause(kind, withheld) if withheld else _unknown(recordings[0]))
    if failed := _named(bad, bundle, found[0].move if found else None):
        causes.append(Cause("electrodes", f"Bad electrodes: {failed}. Mend their contact."))
    return causes


def rearranged(bundle: Bundle, recordings: Sequence[Recording]) -> Cause | None:
    """A turn or a flip that the units show, though the score may hardly suffer from it."""
    first = recordings[0]
    move = placement(bundle, recordings, [in_place(first), *rearrangements(first)])
    return _moved(bundle.frozen(), recordings, move).cause if move and move.kind else None


def warnings(bundle: Bundle, recordings: Sequence[Recording], trial: Trial) -> Iterator[str]:
    """What may stop a rig although the score is good."""
    if failed := _named(_bad_channels(recordings), bundle, None):
        yield f"Mend these electrodes, since a rig may stop for them: {failed}."
    if withheld := _withheld(trial)[1]:
        yield f"A rig may stop for interference. {withheld}"


def _search(
    bundle: Bundle, recordings: Sequence[Recording], unrepaired: bool
) -> list[_Explanation]:
    """Ask the units where the grid lies; if they cannot tell, go by the score alone."""
    first, bare = recordings[0], unguarded(bundle)
    turns, steps = rearrangements(first), list(shifts(first))
    move = placement(bundle, recordings, [in_place(first), *turns, *steps])
    if move and move.kind:
        return [_moved(bare if move.kind == "shifted" else bundle, recordings, move)]
    candidates = [] if move else [_moved(bundle, recordings, turn) for turn in turns]
    if unrepaired:  # a shift or a gain can make up for failed electrodes by chance
        return _best(candidates)
    candidates += [_scaled(bundle, recordings, gain) for gain in _GAINS]
    if not move:
        least = run_trial(bare, recordings).score + _TIE
        shifted = (_moved(bare, recordings, step) for step in steps)
        candidates += [each for each in shifted if each.trial.score > least]
    return _best(candidates)


def _best(candidates: Sequence[_Explanation]) -> list[_Explanation]:
    """Of those that restore the score about equally, the first of each kind."""
    sound = [each for each in candidates if each.trial.sound]
    top = max((each.trial.score for each in sound), default=0)
    tied = {each.cause.kind: each for each in sound[::-1] if each.trial.score >= top - _TIE}
    return [tied[kind] for kind in _LIKELIEST_FIRST if kind in tied]


def _restored(trial: Trial) -> str:
    return f"with that undone, the {trial.metric} is {format_score(trial.metric, trial.score)}"


def _moved(bundle: Bundle, recordings: Sequence[Recording], move: Move) -> _Explanation:
    trial = run_trial(bundle, recordings, move.undo)
    message = f"{move.finding}: {_restored(trial)}. {_REMEDY[move.kind]}."
    return _Explanation(Cause(move.kind, message), trial, move)


def _scaled(bundle: Bundle, recordings: Sequence[Recording], gain: float) -> _Explanation:
    trial = run_trial(bundle, recordings, lambda each: replace(each, emg=each.emg / gain))
    message = (
        f"The signal is about {float(f'{gain:.2g}'):g} times its size in training: "
        f"{_restored(trial)}. Check the amplifier's gain, the file's unit, the electrodes' "
        "contact and the person's effort."
    )
    return _Explanation(Cause("gain", message), trial)


def _gain_at_rest(
    bundle: Bundle, recordings: Sequence[Recording], trial: Trial
) -> list[_Explanation]:
    """An amplifier's gain scales the noise at rest too, which gives its size."""
    octaves = rest_against_training(bundle, trial.windows)
    if abs(octaves) < _LEAST_OCTAVES:
        return []
    return _best([_scaled(bundle, recordings, 2**octaves)])


def _bad_channels(recordings: Sequence[Recording]) -> dict[int, str]:
    return {c: why for each in recordings for c, why in find_bad_channels(each).items()}


def _named(bad: dict[int, str], bundle: Bundle, move: Move | None) -> str:
    """Those that the bundle relies on, as "0-3 flat; 12 noisy"."""
    ignored = list(bundle.bad_channels)
    ignored += move.order[ignored].tolist() if move else []
    used = np.setdiff1d(list(bad), ignored).astype(int).tolist()
    return name_channels({bad[c]: tuple(o for o in used if bad[o] == bad[c]) for c in used})


def _withheld(trial: Trial) -> tuple[str, str]:
    """The guard's commonest reason, and that in sentences; both empty if it withheld little."""
    reasons = trial.windows.reasons[trial.windows.usable].tolist()
    counts = Counter(reason for reason in reasons if reason in WITHHELD)
    if counts.total() < _LEAST_WITHHELD * len(reasons):
        return "", ""
    reason = counts.most_common(1)[0][0]
    return reason, (
        f"The guard withheld {100 * counts.total() / len(reasons):.0f} % of the windows as unlike "
        f"the training signal, mostly for the reason '{reason}'. {WITHHELD[reason]}."
    )


def _unknown(recording: Recording) -> Cause:
    tried = (
        "no turn, flip or shift of the grid and no gain explains it."
        if recording.grids
        else "no gain explains it. Give the layout with --grid, to try turns and shifts too."
    )
    return Cause(
        "unknown",
        f"Unknown: {tried} Check that the labels are right and in step with the movements, and "
        "that the bundle is this person's.",
    )
