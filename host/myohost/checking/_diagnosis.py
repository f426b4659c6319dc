"""Why a bundle does not fit: undo each candidate cause, and see which restores the score."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from myoedge import Bundle
from myoedge.internal.core import chain_of, seal
from myoedge.internal.reasons import WITHHELD, name_channels
from myohost.channels import find_bad_channels
from myohost.checking._moves import Move, rearrangements, shifts
from myohost.checking._result import Cause
from myohost.checking._trial import Trial, run_trial
from myohost.recording import Recording
from myohost.training.internal import format_score

_GAINS = (1.5, 2, 3, 4, 8, 16, 1000)
_TIE = 0.03  # of the score
_LEAST_WITHHELD = 0.1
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
    found = _explain(bundle.frozen(), recordings)
    causes = [found.cause] if found else []
    if failed := failed_electrodes(bundle, recordings, found.move if found else None):
        causes.append(Cause("electrodes", f"Bad electrodes: {failed}. Mend their contact."))
    if not found:
        causes += _withheld(trial, bool(failed))
    return causes or [_unknown(recordings[0])]


def failed_electrodes(
    bundle: Bundle, recordings: Sequence[Recording], move: Move | None = None
) -> str:
    """Those that the bundle relies on, as "0-3 flat; 12 noisy"."""
    ignored = list(bundle.bad_channels)
    ignored += move.order[ignored].tolist() if move else []
    bad = {c: why for each in recordings for c, why in find_bad_channels(each).items()}
    bad = {channel: bad[channel] for channel in sorted(bad) if channel not in ignored}
    return name_channels({why: tuple(c for c in bad if bad[c] == why) for why in bad.values()})


def _explain(bundle: Bundle, recordings: Sequence[Recording]) -> _Explanation | None:
    bare = seal(
        replace(chain_of(bundle), guard=None, pulsed_guard=None, electrodes=None), bundle.metadata
    )
    first = recordings[0]
    moves = [*rearrangements(first), *shifts(first)]
    found = [*_gains(bundle, recordings)]
    found += [_moved(bare, recordings, move) for move in moves]
    found = [each for each in found if each.trial.sound]
    return max(found, key=lambda each: each.trial.score, default=None)


def _restored(trial: Trial) -> str:
    return f"with that undone, the {trial.metric} is {format_score(trial.metric, trial.score)}"


def _moved(bundle: Bundle, recordings: Sequence[Recording], move: Move) -> _Explanation:
    trial = run_trial(bundle, recordings, move.undo)
    message = f"{move.finding}: {_restored(trial)}. {_REMEDY[move.kind]}."
    return _Explanation(Cause(move.kind, message), trial, move)


def _divided(recording: Recording, gain: float) -> Recording:
    return replace(recording, emg=recording.emg / gain)


def _gains(bundle: Bundle, recordings: Sequence[Recording]) -> Iterator[_Explanation]:
    for gain in (each for size in _GAINS for each in (size, 1 / size)):
        trial = run_trial(bundle, recordings, partial(_divided, gain=gain))
        message = f"The signal is about {gain:.2g} times its size in training: {_restored(trial)}."
        yield _Explanation(Cause("gain", message), trial)


def _withheld(trial: Trial, electrodes_named: bool) -> Iterator[Cause]:
    reasons = trial.windows.reasons[trial.windows.usable].tolist()
    counts = Counter(reason for reason in reasons if reason in WITHHELD)
    if counts.total() < _LEAST_WITHHELD * len(reasons):
        return
    reason = counts.most_common(1)[0][0]
    if reason != "electrodes" or not electrodes_named:
        yield Cause(
            reason if reason in ("gain", "electrodes") else "interference",
            f"The guard withheld {100 * counts.total() / len(reasons):.0f} % of the windows as "
            f"unlike the training signal, mostly for the reason '{reason}'. {WITHHELD[reason]}.",
        )


def _unknown(recording: Recording) -> Cause:
    tried = (
        "No turn, flip or shift of the grid and no gain restores the score."
        if recording.grids
        else "No gain restores the score. Give the layout with --grid, to try turns and shifts too."
    )
    return Cause(
        "unknown",
        f"It is unknown. {tried} Check that the labels are in step with the movements, and that "
        "the bundle is this person's.",
    )
