"""`myohost apply`."""

from collections import Counter
from pathlib import Path
from typing import Any

import click

from myohost.commands._options import recording_options


@click.command()
@click.argument("bundle_path", metavar="BUNDLE", type=Path)
@click.argument("recording_path", metavar="RECORDING", type=Path)
@click.option("--spikes", type=Path, metavar="S.tsv", help="Write the discharges here.")
@click.option("--outputs", type=Path, metavar="O.tsv", help="Write the decoder's outputs here.")
@click.option("--frozen", is_flag=True, help="Keep the filters and thresholds as trained.")
@recording_options
def command(
    bundle_path: Path,
    recording_path: Path,
    spikes: Path | None,
    outputs: Path | None,
    frozen: bool,
    reading: dict[str, Any],
) -> None:
    """Run a recording through a bundle, as the board would.

    If the recording has labels or a target, the outputs are also scored against them.
    """
    from myobridge import InputError
    from myoedge import Bundle
    from myoedge.internal.atomic import atomic_write
    from myoedge.internal.destinations import check_destinations
    from myoedge.internal.file_kinds import OUTPUTS, SPIKES
    from myoedge.internal.reasons import WITHHELD, name_counts
    from myoedge.internal.table import format_table, printable
    from myoedge.internal.tsv import output_rows, outputs_header
    from myohost import apply_bundle, read_recording
    from myohost.checking.internal import can_score, score_applied
    from myohost.formats import write_spikes

    check_destinations([(spikes, SPIKES), (outputs, OUTPUTS)], [bundle_path, recording_path])
    bundle = Bundle.load(bundle_path)
    if outputs and not bundle.output_names:
        raise InputError(
            f"{bundle_path} has no decoder, so there is nothing for --outputs. "
            "Train on a recording with a label or a target."
        )
    recording = read_recording(recording_path, **reading)
    as_recorded = reading.get("channels") is None and reading.get("unit") is None
    path = recording_path if as_recorded else None
    applied = apply_bundle(bundle, recording, tracking=not frozen, path=path)
    if spikes:
        write_spikes(spikes, applied.spikes, bundle.fs)
    if outputs:
        rows = output_rows(applied.window_ends, applied.outputs)
        with atomic_write(outputs) as file:
            file.write((outputs_header(bundle.output_names) + rows).encode())

    counts = [int((applied.spikes[:, 0] == unit).sum()) for unit in range(bundle.n_units)]
    if counts:
        table = [
            (u, n, f"{n / recording.duration_s:.1f}", name)
            for u, (n, name) in enumerate(zip(counts, bundle.unit_ids, strict=True))
        ]
        click.echo(format_table(["unit", "discharges", "per second", "id"], table))
    click.echo(f"{sum(counts)} discharges of {len(counts)} units in {recording.duration_s:.1f} s.")
    if withheld := Counter(reason for reason in applied.reasons if reason in WITHHELD):
        click.echo(
            f"Of {len(applied.reasons)} windows, these were unlike the training signal and decoded "
            f"as rest, by likely cause: {name_counts(withheld)}."
        )
    if can_score(bundle, recording):
        click.echo("\n".join(map(printable, score_applied(bundle, recording, applied))))
    if applied.clipped:
        click.echo(
            f"Warning: {applied.clipped} values saturated in the core. The signal is far stronger "
            "than in training, or a channel has failed.",
            err=True,
        )
