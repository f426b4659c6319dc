"""A training summary as `myohost train` prints it."""

from collections.abc import Iterator
from itertools import count

from myoedge.internal.table import format_table, printable
from myohost.training._scoring import format_score
from myohost.training._summary import HeldOut, TrainingSummary
from myohost.training._verdict import headline

_FEATURES = {"units": "units alone", "amplitude": "amplitude alone", "both": "units and amplitude"}


def format_summary(summary: TrainingSummary) -> str:
    blocks = [_units(summary), _decoder(summary), _held_out(summary), _verdict(summary)]
    return "\n\n".join(filter(None, map("\n".join, blocks)))


def _figure(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def _units(summary: TrainingSummary) -> Iterator[str]:
    rows = [
        [
            u.index,
            u.task,
            u.discharges,
            *map(_figure, (u.sil, u.pnr_db, u.agreement), (3, 1, 3)),
            u.id,
        ]
        for u in summary.units
        if u.index is not None
    ]
    if rows:
        yield format_table(
            ["unit", "task", "discharges", "SIL", "PNR dB", "fixed = float", "id"], rows
        )
    if summary.scheme:
        yield f"Kept {len(rows)} of {len(summary.units)} units, selected by {summary.scheme}."


def _decoder(summary: TrainingSummary) -> Iterator[str]:
    if decoder := summary.decoder:
        settings = ", ".join(f"{name} {value:g}" for name, value in decoder.settings.items())
        yield f"Decoder: {decoder.kind} ({settings}) on {_FEATURES[decoder.features]}."
        named = [
            name if name == str(number) else f"{number} {name}"
            for number, name in zip(decoder.labels or count(), decoder.names, strict=False)
        ]
        yield printable(f"{'Classes' if decoder.labels else 'Outputs'}: {', '.join(named)}.")
        scores = ", ".join(
            f"{name} {format_score(decoder.metric, value)}"
            for name, value in decoder.feature_scores.items()
        )
        yield f"Cross-validated {decoder.metric} on the training data: {scores}."


def held_out_scores(held_out: HeldOut, metric: str) -> dict[str, str]:
    """What was scored, with each score as text."""
    scores = {
        "this bundle, in the C core": held_out.core,
        "its decoder in float": held_out.floating,
        "amplitude alone": held_out.amplitude,
        "units alone": held_out.units,
    }
    return {what: "-" if v is None else format_score(metric, v) for what, v in scores.items()}


def _held_out(summary: TrainingSummary) -> Iterator[str]:
    if (held_out := summary.held_out) and (decoder := summary.decoder):
        yield format_table(
            [f"{len(held_out.truth)} held-out windows", decoder.metric],
            [list(row) for row in held_out_scores(held_out, decoder.metric).items()],
        )
        yield held_out.note


def _verdict(summary: TrainingSummary) -> Iterator[str]:
    yield (
        f"Bundle: {summary.bundle_bytes / 1024:.1f} KiB; "
        f"{summary.macs_per_second / 1e6:.1f} million multiply-adds a second."
    )
    yield f"{headline(summary.fit_to_flash, summary.decoder is not None)}.".replace("Not", "NOT")
    yield from (f"- {printable(reason)}" for reason in summary.reasons)
