"""The page of a live run."""

from collections.abc import Iterator
from pathlib import Path

from myoedge.internal.reasons import name_counts, spans
from myoedge.live import RunSummary
from myohost.report._page import Part, Section, Table, Verdict, counted, figure_text, image
from myohost.report._run_dose import dose_of
from myohost.report._run_files import RunFiles, read_run
from myohost.report._run_plots import draw_run, plot_latency

_USUAL_ENDS = ("end of stream", "duration", "stopped")
_MAX_ROWS = 200


def run_part(path: Path, digests: dict[str, str]) -> Part:
    """`digests` has the SHA-256 of each bundle on the same page, by its name."""
    run = read_run(path)
    summary = run.summary
    text = f"{summary.bundle or 'Recorded'} from {summary.source}, started {summary.started}."
    sections = [Section("Timeline", text, image(draw_run(run)))]
    if summary.latency_histogram:
        text = "From a block's arrival to its output, on the machine that ran it."
        sections.append(Section("Latency", text, image(plot_latency(summary))))
    if summary.unit_quality:
        sections.append(_units(summary))
    if run.log:
        sections.append(_stimulation(run))
    if events := sorted(_events(run)):
        rows = [[f"{sample / summary.fs:.2f}", *rest] for sample, *rest in events[:_MAX_ROWS]]
        text = f"The first {len(rows)} of {len(events)}." if len(events) > len(rows) else ""
        table = Table(["Stream time (s)", "What", "Detail"], rows, ["What", "Detail"])
        sections.append(Section("Losses, faults and changes of state", text, table=table))
    return Part("Run", path.name, _verdict(run, digests), list(_tiles(run)), sections)


def _verdict(run: RunFiles, digests: dict[str, str]) -> Verdict:
    summary = run.summary
    causes = dict.fromkeys(str(entry.details.get("detail")) for entry in run.stimulation_faults())
    problems = [*_stream_problems(summary, [*causes])]
    problems += [f"Stimulation fault: {cause.rstrip('.')}." for cause in causes]
    problems += [f"Caution: {entry.details.get('detail')}" for entry in run.entries("caution")]
    stops = [entry.details.get("detail") for entry in run.entries("fault") if entry.deliberate]
    notes = [
        f"Stimulation was stopped on request: {how or 'by the calling program'}."
        for how in dict.fromkeys(stops)
    ]
    if summary.lost_units:
        notes.append(f"Lost at the end: units {spans(summary.lost_units)}.")
    notes += run.notes
    if not digests:
        notes += _about_bundle(run)
    elif summary.bundle_sha256 not in digests.values():
        notes.append(f"This run did not use {' or '.join(digests)}, but another bundle.")
    if problems:
        return Verdict("bad", "The run had faults", problems + notes)
    if "stimulation_log" in summary.files and not run.log:
        return Verdict("plain", "The stream was clean; stimulation is not known", notes)
    clean = f"{summary.duration_s:.1f} s with no lost or late samples and no faults."
    return Verdict("good", "The run was clean", [clean, *notes])


def _about_bundle(run: RunFiles) -> list[str]:
    """The verdict on the run's bundle, if that very bundle is at hand."""
    if (path := run.bundle) is None:
        return []
    from myohost.report._training_part import bundle_verdict  # brings in scikit-learn

    verdict = bundle_verdict(path)
    return [f"Its bundle, {path.name}, is {verdict.headline.lower()}. {' '.join(verdict.reasons)}"]


def _stream_problems(summary: RunSummary, said: list[str]) -> Iterator[str]:
    if summary.ended not in _USUAL_ENDS:
        yield f"It ended in an error: {summary.ended}"
    if not summary.samples:
        yield "No samples arrived."
    counts = {
        "lost": summary.lost_samples,
        "decoded late": summary.late_samples,
        "frozen": summary.frozen_samples,
        "repeated": summary.repeated_samples,
    }
    for what, count in counts.items():
        if count:
            percent = 100 * count / max(summary.samples, 1)
            yield f"{counted(count, 'sample')} {what} ({percent:.2g} %)."
    for what, channels in [
        ("Flat", summary.flat_channels),
        ("Saturated", summary.saturated_channels),
        ("Noisy", summary.noisy_channels),
        ("Shorted", summary.shorted_channels),
    ]:
        if channels:
            yield f"{what} at some time: channels {spans(channels)}."
    if summary.withheld:
        windows = counted(sum(summary.withheld.values()), "window")
        yield f"{windows} withheld as unlike the training signal: {name_counts(summary.withheld)}."
    if summary.clipped:
        yield f"{counted(summary.clipped, 'value')} clipped inside the core."
    told = ("loss", "repeat", "frozen", "channels")
    first = {f.kind: f.message for f in reversed(summary.faults) if f.kind not in told}
    yield from (m[:1].upper() + m[1:] for m in first.values() if m.rstrip(".") not in said)


def _tiles(run: RunFiles) -> Iterator[tuple[str, str]]:
    summary = run.summary
    yield f"{summary.duration_s:.1f} s", f"{summary.n_channels} channels, {summary.fs:g} Hz"
    yield str(summary.lost_samples), "samples lost"
    if "p99" in summary.latency_ms:
        yield f"{summary.latency_ms['p99']:.2f} ms", "latency, 99th percentile"
    if summary.discharges:
        yield (
            str(sum(summary.discharges)),
            f"discharges, {counted(len(summary.discharges), 'unit')}",
        )
    if run.log:
        sent = sum(bool(pulse.details.get("sent")) for pulse in run.entries("pulse"))
        yield str(sent), "pulses sent"


def _units(summary: RunSummary) -> Section:
    def state(unit: int) -> str:
        if unit in summary.lost_units:
            return "lost"
        return "lost for a time" if unit in summary.ever_lost_units else "held"

    pairs = zip(summary.discharges, summary.unit_quality, strict=True)
    rows = [[u, n, figure_text(sil, ".2f"), state(u)] for u, (n, sil) in enumerate(pairs)]
    text = "The filters adapted. SIL is that of each unit's last few seconds of discharges."
    return Section(
        "Unit quality", text, table=Table(["Unit", "Discharges", "SIL", "State"], rows, ["State"])
    )


def _stimulation(run: RunFiles) -> Section:
    start, pulses = run.log[0].details, run.entries("pulse")
    rows = []
    for channel in start["rig"]["channels"]:
        own = [pulse for pulse in pulses if pulse.details["channel"] == channel["index"]]
        dose = dose_of(own, start["rig"]["rate_hz"])
        rows.append(
            [
                run.channel_label(channel["index"]),
                ", ".join(map(run.name_of, channel["outputs"])),
                dose.trains,
                f"{dose.on_s:.1f}",
                len(own),
                f"{dose.charge_mc:.3f}",
                *(f"{value:g}" for value in (dose.peak_ma, channel["max_ma"], channel["pulse_us"])),
            ]
        )
    text = f"{start['rig']['stimulator']} at {start['rig']['rate_hz']:g} Hz."
    text += " A repetition is one train of pulses. Charge is summed over one phase of each pulse."
    if not start["arm"]:
        text += " The run had no --arm: these pulses were worked out, and none was sent."
    header = ["Channel", "Driven by", "Repetitions", "On-time (s)", "Pulses", "Charge (mC)"]
    header += ["Highest (mA)", "Limit (mA)", "Width (µs)"]
    return Section("Stimulation", text, table=Table(header, rows, header[:2]))


def _events(run: RunFiles) -> Iterator[tuple[int, str, str]]:
    for fault in run.summary.faults:
        times = f" ({fault.count} times)" if fault.count > 1 else ""
        yield fault.sample, fault.kind, fault.message + times
    for entry in run.entries("state", "withheld", "fault", "refusal", "rest", "damaged"):
        details = entry.details
        about = details.get("cause" if entry.event == "withheld" else "detail")
        if "channel" in details:
            about = f"channel {run.channel_label(details['channel'])}"
        what = "stop" if entry.event == "fault" and entry.deliberate else entry.event
        yield entry.sample, f"stimulation: {details.get('state', what)}", str(about or "")
