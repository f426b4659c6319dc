"""What the commands that handle a units file share."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from myoedge.internal.table import format_table

if TYPE_CHECKING:
    from myohost.decomposition import Decomposition, Unit

_HEADER = ("discharges", "SIL", "held out", "PNR dB", "rate Hz", "CoV", "recruited at", "id")


def write_and_show(decomposition: "Decomposition", output: Path, spikes: Path | None) -> None:
    from myohost._units_signal import write_discharges
    from myohost.decomposition import write_units

    write_units(output, decomposition)
    if spikes and len(tables := write_discharges(spikes, decomposition)) > 1:
        click.echo(f"Each recording's discharges: {', '.join(map(str, tables))}.", err=True)
    if decomposition.units:
        click.echo(_table("unit", "concerns", decomposition.units) + "\n")
    if decomposition.rejected:
        click.echo(_table("rejected", "reason", decomposition.rejected) + "\n")
    if decomposition.bad_channels:
        click.echo(f"Channels left out: {', '.join(map(str, decomposition.bad_channels))}.")
    count = len(decomposition.units)
    click.echo(f"Wrote {count} unit{'' if count == 1 else 's'} to {output}.")


def _table(first: str, last: str, units: Sequence["Unit"]) -> str:
    rows = [
        (
            number,
            len(unit.discharges),
            _figure(unit.sil, ".3f"),
            _figure(unit.held_out_sil, ".3f"),
            _figure(unit.pnr_db, ".1f"),
            _figure(unit.rate_hz, ".1f"),
            _figure(unit.interval_cov, ".2f"),
            _figure(unit.recruitment, "#.3g"),
            unit.id,
            unit.rejection or ", ".join(unit.concerns),
        )
        for number, unit in enumerate(units)
    ]
    return format_table((first, *_HEADER, last), rows)


def _figure(value: float, spec: str) -> str:
    return format(value, spec) if math.isfinite(value) else "-"
