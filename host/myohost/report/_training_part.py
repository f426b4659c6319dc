"""The page of a bundle and of the training run that made it."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from myobridge.errors import InputError
from myoedge import Bundle
from myohost.checking import check_bundle
from myohost.checking.internal import can_score, cause_lines
from myohost.checking.internal import headline as check_headline
from myohost.recording import Recording
from myohost.report._page import Part, Section, Table, Verdict, counted, figure_text, image
from myohost.report._sections import card_section, discharge_section, quality_section
from myohost.report._training_plots import plot_predictions, plot_selection
from myohost.report._unit_plots import UnitView, unit_views
from myohost.training import Session, TrainingSummary, UnitSummary, summary_path
from myohost.training.internal import LEAST_AGREEMENT, format_score, headline, held_out_scores

_FEATURES = {"units": "units", "amplitude": "amplitude", "both": "units and amplitude"}


def _read_summary(path: Path, bundle: Bundle) -> TrainingSummary | None:
    """The summary beside a bundle, unless it is that of an earlier bundle of the same name."""
    if not summary_path(path).is_file():
        return None
    summary = TrainingSummary.load(summary_path(path))
    return summary if summary.bundle_sha256 == hashlib.sha256(bundle.data).hexdigest() else None


def training_part(path: Path, recording: Recording | None, check: bool | Session) -> Part:
    bundle = Bundle.load(path)
    summary = _read_summary(path, bundle)
    views = unit_views(bundle, recording) if recording else []
    sections = list(_decoder_sections(summary)) if summary else []
    sections.append(quality_section(recording, bundle.bad_channels))
    if recording and views:
        text = f"As the C core finds them in {recording.source}, in order of recruitment."
        sections.append(discharge_section(views, recording, text))
    if summary and summary.units:
        sections.append(_unit_table(summary))
    if views:
        known = {unit.index: unit for unit in summary.units} if summary else {}
        verdicts = [_unit_verdict(view, known.get(number)) for number, view in enumerate(views)]
        sections.append(card_section(views, verdicts))
    verdict, tiles = _verdict(path, bundle, summary), list(_tiles(bundle, summary))
    if isinstance(check, Session):
        scored, names = [*check.recordings, *check.test], check.class_names
    else:
        scored, names = [recording] if recording and check else [], {}
    if any(can_score(bundle, each) for each in scored):
        verdict, today = _checked(verdict, bundle, scored, names)
        tiles[:0] = today
    return Part("Training", path.name, verdict, tiles, sections)


def _checked(
    trained: Verdict, bundle: Bundle, recordings: list[Recording], names: dict[int, str]
) -> tuple[Verdict, list[tuple[str, str]]]:
    """The verdict, which is good only if both training's and the check are, and a tile."""
    try:
        check = check_bundle(bundle, recordings, class_names=names)
    except InputError as error:
        reasons = [*trained.reasons, f"This is training's verdict alone. Not scored: {error}"]
        return Verdict("bad" if trained.tone == "bad" else "plain", trained.headline, reasons), []
    source = recordings[0].source if len(recordings) == 1 else f"{len(recordings)} recordings"
    metric, value = _shown(check.metric), format_score(check.metric, check.score)
    score, tiles = f"On {source} its {metric} is {value}.", [(value, f"{metric} on {source}")]
    if not check.fits:
        earlier = [f"{trained.headline}, besides.", *trained.reasons] * (trained.tone == "bad")
        reasons = [score, *check.faults, *cause_lines(check), check.advice, *earlier]
        return Verdict("bad", check_headline(check), reasons), tiles
    if trained.tone == "bad":
        return replace(trained, reasons=[*trained.reasons, score]), tiles
    reasons = [f"{score} {check.advice}", *trained.reasons]
    both = f"{trained.headline}, and {check_headline(check).lower()}"
    return Verdict("good", both, reasons), tiles


def bundle_verdict(path: Path) -> Verdict:
    bundle = Bundle.load(path)
    return _verdict(path, bundle, _read_summary(path, bundle))


def _verdict(path: Path, bundle: Bundle, summary: TrainingSummary | None) -> Verdict:
    try:
        bundle.self_test()
    except InputError as error:
        return Verdict("bad", "Not fit to flash", [str(error)])
    grounds = "The bundle passes its self-test"
    if summary is None:
        state = "is that of another bundle" if summary_path(path).exists() else "is not beside it"
        lacking = f"{summary_path(path).name}, which holds its scores, {state}."
        if "verdict" not in bundle.metadata:
            reason = f"{grounds}, but {lacking} Copy that file here, or train again."
            return Verdict("bad", "Not known to be fit to flash", [reason])
        fit = bundle.unfit is None
        reasons = [*filter(None, [bundle.unfit]), f"This is the verdict in the bundle; {lacking}"]
    else:
        fit, reasons = summary.fit_to_flash, summary.reasons
    has_decoder = bool(bundle.output_names)
    if not fit:
        return Verdict("bad", headline(fit, has_decoder), reasons)
    if summary and summary.held_out and summary.decoder:
        metric = summary.decoder.metric
        grounds += (
            f", and in the C core its {_shown(metric)} on held-out data is "
            f"{format_score(metric, summary.held_out.core)}"
        )
    return Verdict(
        "good" if has_decoder else "plain", headline(fit, has_decoder), [f"{grounds}.", *reasons]
    )


def _shown(metric: str) -> str:
    return metric.replace("^2", "²")


def _tiles(bundle: Bundle, summary: TrainingSummary | None) -> Iterator[tuple[str, str]]:
    if summary and (decoder := summary.decoder):
        if held_out := summary.held_out:
            yield format_score(decoder.metric, held_out.core), f"held-out {_shown(decoder.metric)}"
        yield decoder.kind, f"on {_FEATURES.get(decoder.features, decoder.features)}"
    yield str(bundle.n_units), f"units kept of {len(summary.units)}" if summary else "units"
    used = bundle.n_channels - len(bundle.bad_channels)
    yield f"{used} of {bundle.n_channels}", f"channels, {bundle.fs:g} Hz"
    yield (
        f"{len(bundle.data) / 1024:.0f} KiB",
        f"{bundle.macs_per_second / 1e6:.1f} M multiply-adds/s",
    )


def _decoder_sections(summary: TrainingSummary) -> Iterator[Section]:
    if (held_out := summary.held_out) and (decoder := summary.decoder):
        scores = held_out_scores(held_out, decoder.metric)
        headings = [what[0].upper() + what[1:] for what in scores]
        table = Table(["", *headings], [[_shown(decoder.metric), *scores.values()]], [""])
        figure = image(plot_predictions(summary))
        yield Section("Predictions against targets", held_out.note, figure, table)
    if len(summary.selection_curve) > 1:
        text = (
            "A linear decoder on discharge counts alone, cross-validated on the training data. "
            "The ranking saw all of that data, so the curve flatters."
        )
        by = f" ({summary.scheme})" if summary.scheme else ""
        yield Section(f"Selection of units{by}", text, image(plot_selection(summary)))


def _unit_table(summary: TrainingSummary) -> Section:
    rows = [
        [
            "left out" if unit.index is None else unit.index,
            unit.task,
            unit.discharges,
            figure_text(unit.sil, ".3f"),
            figure_text(unit.pnr_db, ".1f"),
            figure_text(unit.agreement, ".3f"),
            unit.id,
        ]
        for unit in summary.units
    ]
    header = ["Unit", "Task", "Discharges", "SIL", "PNR (dB)", "Fixed = float", "Id"]
    text = "From training. Fixed = float is the agreement of the C core with floating point."
    return Section("Units", text, table=Table(header, rows, ["Task"]))


def _unit_verdict(view: UnitView, unit: UnitSummary | None) -> Verdict:
    figures = [f"{counted(len(view.discharges), 'discharge')} here"]
    if unit is not None:
        sil, pnr = figure_text(unit.sil, ".3f"), figure_text(unit.pnr_db, ".1f")
        figures.append(f"SIL {sil} and PNR {pnr} dB in task {unit.task}")
        if unit.agreement is None or unit.agreement < LEAST_AGREEMENT:
            return Verdict("bad", "check: the C core differs from float", figures)
    if not len(view.discharges):
        return Verdict("plain", "silent in this recording", figures)
    return Verdict("good", "kept", figures)
