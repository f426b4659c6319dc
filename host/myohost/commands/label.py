"""`myohost label`."""

from pathlib import Path
from typing import Any

import click

from myohost.commands._options import recording_options


@click.command(short_help="Label a recording from the cues that were shown.")
@click.argument("recording_path", metavar="REC", type=Path)
@click.option("--cues", required=True, type=Path, metavar="CUES.tsv", help="A table of events.")
@click.option("-o", "--output", required=True, type=Path, metavar="L.npz", help="File to write.")
@click.option(
    "--task",
    "tasks",
    multiple=True,
    metavar="NAME",
    help="Number the tasks in this order; may be repeated.  [default: as they first appear]",
)
@click.option("--ramp", is_flag=True, help="Each cue is a ramp to follow, and gives a target.")
@click.option("--overwrite", is_flag=True, help="Let the output replace another recording.")
@recording_options
def command(
    recording_path: Path,
    cues: Path,
    output: Path,
    tasks: tuple[str, ...],
    ramp: bool,
    overwrite: bool,
    reading: dict[str, Any],
) -> None:
    """Move each cue to where the EMG really changed, and write the labelled recording."""
    from statistics import median

    from myoedge.internal.destinations import repeatable
    from myoedge.internal.file_kinds import RECORDING
    from myohost.cues import label_from_cues
    from myohost.formats import read_events, read_recording, write_recording

    with repeatable(output, RECORDING, [recording_path, cues], overwrite=overwrite) as path:
        recording = read_recording(recording_path, **reading)
        shown = read_events(cues, fs=recording.fs)
        cued = label_from_cues(recording, shown, tasks=tasks, ramp=ramp)
        write_recording(path, cued.recording)
    if delays_s := [delay for delay in cued.delays_s if delay is not None]:
        click.echo(
            f"The EMG followed {len(delays_s)} of {len(cued.cues)} cues, "
            f"by a median of {median(delays_s):.2f} s."
        )
    for cue, delay in zip(cued.cues, cued.delays_s, strict=True):
        if delay is None:
            click.echo(
                f"Warning: the EMG shows no clear change for {cue.name} at {cue.onset_s:.1f} s of "
                f"{recording_path}. Record that repetition again if it was missed.",
                err=True,
            )
