"""`myohost report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from myobridge.errors import InputError
from myoedge.internal.destinations import check_destinations
from myoedge.internal.file_kinds import REPORT
from myohost.commands._options import recording_options

if TYPE_CHECKING:
    from myohost.recording import Recording
    from myohost.training import Session

_FILE = click.Path(path_type=Path)


@click.command(short_help="Show units, a bundle or a run as one HTML page.")
@click.argument("results", metavar="RESULT...", nargs=-1, required=True, type=_FILE)
@click.option("-o", "--output", required=True, type=_FILE, metavar="R.html", help="File to write.")
@click.option(
    "--recording",
    type=_FILE,
    metavar="REC",
    help="Show the units in this recording, and score a bundle on it if it is labelled. "
    "[default: the one they came from, if it is found]",
)
@recording_options
def command(
    results: tuple[Path, ...], output: Path, recording: Path | None, reading: dict[str, Any]
) -> None:
    """Write one HTML page that needs no other file. Its top lines give the verdicts.

    \b
    Each RESULT is one of:
      UNITS.npz  from `myohost decompose` or `edit`
      B.myob     from `myohost train`, with B.training.json beside it
      RUN.json   from `myoedge run --summary`, with the run's tables and log

    \b
    Example:
      myohost report leg.myob run.json --recording test.npz -o leg.html
    """
    from myohost._progress import progress_bar
    from myohost.report import write_report

    check_destinations([(output, REPORT)], [*results, recording])
    signals = _recording(results, output, recording, reading)
    check: bool | Session = recording is not None
    if recording and recording.suffix.lower() == ".toml" and _bundles(results):
        from myohost.training import read_session

        check = read_session(recording, **reading)
    with progress_bar() as progress:
        verdicts = write_report(output, results, recording=signals, check=check, progress=progress)
    for line in [*verdicts, f"Wrote {output}"]:
        click.echo(line)


def _bundles(results: tuple[Path, ...]) -> list[Path]:
    return [path for path in results if path.suffix.lower() == ".myob" and path.is_file()]


def _recording(
    results: tuple[Path, ...], output: Path, given: Path | None, reading: dict[str, Any]
) -> "Recording | None":
    """The one that was asked for; else the results' own, without which the page is only thinner."""
    from myoedge import Bundle
    from myoedge.internal.file_kinds import UNITS
    from myohost._units_signal import how_to_read, read_signal
    from myohost.decomposition import read_units
    from myohost.formats import read_recording

    units = [path for path in results if UNITS.holds(path)]
    bundles = _bundles(results)
    if given is None and len(units + bundles) != 1:
        return None
    decomposition = read_units(units[0]) if units else None
    try:
        if decomposition:
            how = how_to_read(units[0], decomposition, given, reading)
        else:
            how = reading | {"path": given} if given else _trained_on(bundles[0], reading)
        if decomposition and decomposition.pieces:
            recording = read_signal(decomposition, how)
        elif Path(how["path"]).suffix.lower() == ".toml":
            from myohost.training.internal import first_recording

            recording = first_recording(**how)
        else:
            recording = read_recording(**how)
        for bundle in map(Bundle.load, bundles):
            bundle.check_source(recording.fs, recording.n_channels, recording.source)
    except InputError as error:
        if given or reading:
            raise
        click.echo(f"Going on without the recording. {error}", err=True)
        return None
    check_destinations([(output, REPORT)], [how["path"]])
    return recording


def _trained_on(bundle: Path, reading: dict[str, Any]) -> dict[str, Any]:
    """How to read the bundle's first recording: from where it was, or else from beside it."""
    from myohost.training import TrainingSummary, summary_path

    if summary_path(bundle).is_file():
        summary = TrainingSummary.load(summary_path(bundle))
        for name in filter(None, [summary.trained_from.get("path"), *summary.sources[:1]]):
            for place in (Path(name), bundle.parent / Path(name).name, Path(Path(name).name)):
                if place.is_file():
                    return summary.trained_from.get("reading", {}) | reading | {"path": place}
    raise InputError(f"{bundle}: its recording was not found. Name one with --recording.")
