"""Whether a trained bundle is fit to flash, and what its user should know."""

from collections.abc import Iterator, Sequence

from myoedge import Bundle
from myoedge.internal.reasons import spans
from myohost.training._options import TrainingOptions
from myohost.training._pool import MAX_UNITS
from myohost.training._rest import Rest, moves_on_silence
from myohost.training._scoring import Answers, low_score
from myohost.training._summary import DecoderSummary, HeldOut, UnitSummary
from myohost.training._windows import LEAST_PLAIN_SHARE

_MOST_ROUNDING_LOSS = 0.005
_MOST_UNDER_AMPLITUDE = 0.01
LEAST_AGREEMENT = 0.95
_FEW_UNITS_A_TASK = 3


def verdict(
    units: Sequence[UnitSummary],
    n_tasks: int,
    decoder: DecoderSummary | None,
    held_out: HeldOut | None,
    options: TrainingOptions,
    bundle: Bundle,
    rest: Rest | None,
    plain_share: float,
) -> tuple[bool, list[str]]:
    faults = list(_faults(units, decoder, held_out))
    remarks: list[str] = []
    if decoder and plain_share < LEAST_PLAIN_SHARE:
        (remarks if plain_share else faults).append(
            f"Rest or a movement was recorded {'mostly' if plain_share else 'only'} under "
            "stimulation, so it may not be told without. Record each without pulses too."
        )
    if rest and decoder:
        faults[:0] = _rest_faults(bundle, rest, decoder, held_out)
        if not rest.recorded and not decoder.labels:
            remarks.append(
                "The recordings hold no rest, so their weakest effort stands in for it, and asks "
                "for no stimulation. Record a few seconds of rest too."
            )
    remarks += _remarks(units, n_tasks, decoder, held_out, options)
    if unsteady := bundle.metadata.get("unsteady_channels"):
        remarks.append(
            f"Channels {spans(tuple(unsteady))} kept turning noisy. The core repairs that, and "
            "will not count it as a failed electrode; improve their contact if you can."
        )
    return not faults, [*faults, *remarks]


def _answers(decoder: DecoderSummary, held_out: HeldOut) -> Answers:
    return Answers(held_out.truth, held_out.predicted, decoder.names, decoder.labels, "held-out")


def _rest_faults(
    bundle: Bundle, rest: Rest, decoder: DecoderSummary, held_out: HeldOut | None
) -> Iterator[str]:
    if moves_on_silence(bundle, rest):
        yield "Silence does not decode as rest. Record some rest, and train again."
    if held_out:
        yield from map(str, _answers(decoder, held_out).effort_at_rest(bundle))


def headline(fit: bool, has_decoder: bool) -> str:
    if not fit:
        return "Not fit to flash"
    return "Fit to flash" if has_decoder else "Fit to give discharges, but not to stimulate"


def _faults(
    units: Sequence[UnitSummary], decoder: DecoderSummary | None, held_out: HeldOut | None
) -> Iterator[str]:
    if decoder is None:
        if all(unit.index is None for unit in units):
            yield "The bundle has neither units nor a decoder, so it puts out nothing."
        return
    if held_out:
        unvaried = list(_answers(decoder, held_out).unvaried())
        yield from map(str, unvaried or low_score(decoder.metric, held_out.core, "held-out"))
    else:
        value = decoder.feature_scores[decoder.features]
        yield from map(str, low_score(decoder.metric, value, "cross-validated"))
    if decoder.labels and 0 not in decoder.labels:
        yield "No rest was labelled, so the decoder may take rest for a movement. Label some 0."
    if held_out is None:
        return
    if held_out.floating - held_out.core > _MOST_ROUNDING_LOSS:
        yield "The C core scores clearly under the float model. Try another --decoder."
    yield from map(str, _answers(decoder, held_out).one_by_one())


def _remarks(
    units: Sequence[UnitSummary],
    n_tasks: int,
    decoder: DecoderSummary | None,
    held_out: HeldOut | None,
    options: TrainingOptions,
) -> Iterator[str]:
    if not units:
        yield "No motor units separated" + (
            ", so the decoder works on amplitude alone." if decoder else "."
        )
    elif len(units) < _FEW_UNITS_A_TASK * n_tasks:
        yield (
            f"Few motor units separated: {len(units)} from {n_tasks} task{'s' * (n_tasks > 1)}. "
            "Longer steady holds and better electrode contact give more."
        )
    kept = [unit for unit in units if unit.index is not None]
    if len(kept) == MAX_UNITS < len(units):
        yield f"The core takes {MAX_UNITS} units, so the others were left out."
    poor = [str(u.index) for u in kept if u.agreement is None or u.agreement < LEAST_AGREEMENT]
    if poor:
        yield f"In the C core these units differ from float, or are silent: {', '.join(poor)}."
    if decoder is None:
        yield "There is no decoder: the bundle gives discharges, and cannot drive stimulation."
        return
    if kept and decoder.features == "amplitude":
        yield "The decoder reads amplitude alone. The units stay for their discharges."
    elif units and not kept and options.features in ("units", "both"):
        yield "--keep left no units, so the decoder works on amplitude alone."
    if held_out is None:
        yield "Nothing was held out, so the only scores are those that chose the decoder."
    elif held_out.amplitude - held_out.core > _MOST_UNDER_AMPLITUDE:
        yield (
            "Amplitude alone did better on the held-out data, so the units carry over poorly. "
            "Train again with --features amplitude, or record more repetitions."
        )
