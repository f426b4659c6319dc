"""`myohost convert`."""

from pathlib import Path
from typing import Any

import click

from myobridge.errors import InputError
from myoedge.internal.destinations import check_destinations, repeatable
from myoedge.internal.file_kinds import EVENTS, RECORDING, SPIKES
from myohost.commands._options import recording_options

_FILE = click.Path(path_type=Path)


@click.command(short_help="Write a recording or its units in another format.")
@click.argument("path", metavar="REC|UNITS.npz", type=_FILE)
@click.option("-o", "--output", required=True, type=_FILE, metavar="FILE", help="File to write.")
@click.option("--recording", type=_FILE, metavar="REC", help="The units' recording, if it moved.")
@click.option("--overwrite", is_flag=True, help="Replace an existing recording or events table.")
@recording_options
def command(
    path: Path, output: Path, recording: Path | None, overwrite: bool, reading: dict[str, Any]
) -> None:
    """Write a recording, or motor units with their recording, in another format.

    \b
    The name of FILE chooses the format:
      .npz   native; what the board replays
      .bdf   BDF+, without units or grids
      .json  openhdemg
      .mat   MUedit
      .tsv   BIDS events: the discharges of UNITS.npz, or the events of REC

    \b
    Examples:
      myohost convert trial.otb+ --channels 0-63 --stop 30 -o trial.npz
      myohost convert units.npz -o for_muedit.mat
    """
    from myoedge.internal.file_kinds import UNITS
    from myohost import formats
    from myohost._units_signal import files_read, how_to_read, read_signal, write_discharges
    from myohost.decomposition import read_units

    units = read_units(path) if UNITS.holds(path) else None
    written = [output]
    as_events = output.suffix.lower() == ".tsv"
    if units is None and recording is not None:
        raise InputError(f"{path} holds no units from `myohost decompose`. Leave out --recording.")
    if units is not None and as_events:
        check_destinations([(output, SPIKES)], [path, recording])
        written = write_discharges(output, units)
    else:
        reading = (
            how_to_read(path, units, recording, reading) if units else reading | {"path": path}
        )
        inputs = [path, *files_read(reading), reading.get("grid")]
        kind = EVENTS if as_events else RECORDING
        with repeatable(output, kind, inputs, overwrite=overwrite) as place:
            signals = read_signal(units, reading) if units else formats.read_recording(**reading)
            if not as_events:
                formats.write_recording(place, signals, units=units)
            elif signals.events:
                formats.write_events(place, signals.events)
            else:
                raise InputError(f"{path} holds no events. For its signals, write .npz or .bdf.")
    click.echo(f"Wrote {', '.join(map(str, written))}")
