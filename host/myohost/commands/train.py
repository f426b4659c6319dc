"""myohost train"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from myobridge.errors import InputError
from myohost.commands._options import recording_options

if TYPE_CHECKING:
    from myohost.decomposition import Decomposition
    from myohost.training import Session

_PATH = click.Path(path_type=Path)
_CACHE = "myohost-cache"


@click.command(short_help="Turn recordings into a bundle for the board.")
@click.argument("files", metavar="REC... | SESSION.toml", nargs=-1, required=True, type=_PATH)
@click.option("-o", "--output", metavar="B.myob", required=True, type=_PATH, help="The bundle.")
@click.option(
    "--keep",
    metavar="AMOUNT",
    help="Units to keep: a number (32), a share (25%), a bundle size (64KiB) or multiply-adds a "
    "second (50MMAC).  [default: all]",
)
@click.option(
    "--select",
    type=click.Choice(["mrmr", "mr", "activity", "random"]),
    help="How to choose them.  [default: mrmr]",
)
@click.option(
    "--decoder",
    type=click.Choice(["lr", "mlp", "krr", "lda", "none"]),
    help="[default: lr for a target, lda for labels]",
)
@click.option(
    "--predict",
    type=click.Choice(["target", "label"]),
    help="For recordings that have both.  [default: target]",
)
@click.option(
    "--features",
    type=click.Choice(["units", "amplitude", "both"]),
    help="What the decoder reads.  [default: by cross-validation]",
)
@click.option("--window-ms", type=float, help="Span of the features.  [default: 200]")
@click.option("--hop-ms", type=float, help="Time between outputs.  [default: 20]")
@click.option("--confidence", type=float, help="A less probable class is rest.  [default: 0.7]")
@click.option("--debounce", type=int, help="Windows in a row to change class.  [default: 2]")
@click.option(
    "--test",
    metavar="REC",
    multiple=True,
    type=_PATH,
    help="Score on the whole of this file; may be repeated.",
)
@click.option(
    "--rest",
    metavar="REC",
    multiple=True,
    type=_PATH,
    help="Train a classifier to take all of this file for rest: movements that should not "
    "stimulate. May be repeated.",
)
@click.option(
    "--hold-out/--no-hold-out",
    default=True,
    help="Without --test, keep some data back to score on.  [default: yes]",
)
@click.option(
    "--units",
    metavar="UNITS.npz|file",
    help="Use these units, of an earlier training or of the first REC; 'file' takes its own.",
)
@click.option("--method", metavar="NAME", help="ckc, fastica or muelim.  [default: ckc]")
@click.option(
    "--artefacts/--no-artefacts",
    default=True,
    help="Remove stimulation artefacts, here and on the board.  [default: yes]",
)
@click.option(
    "--blank-ms",
    type=float,
    help="Blank this long from each pulse on, such as 25, and do not cancel.",
)
@click.option("--seed", type=int, help="The same seed gives the same bundle.  [default: 0]")
@click.option("--jobs", type=int, help="Local processes or threads.  [default: one a core]")
@click.option("--scheduler", metavar="ADDRESS", help="Decompose on this Dask cluster.")
@click.option(
    "--cache",
    metavar="DIR",
    type=_PATH,
    help=f"Where finished tasks are kept.  [default: {_CACHE}, beside the bundle]",
)
@click.option("--no-cache", is_flag=True, help="Neither read nor write the cache.")
@recording_options
def command(
    files: tuple[Path, ...],
    output: Path,
    test: tuple[Path, ...],
    rest: tuple[Path, ...],
    units: str | None,
    artefacts: bool,
    blank_ms: float | None,
    jobs: int | None,
    scheduler: str | None,
    cache: Path | None,
    no_cache: bool,
    reading: dict[str, Any],
    **chosen: Any,
) -> None:
    """Find the motor units of each task, select some, fit a decoder and write a bundle.

    Recordings need a label or a target (such as a force channel) for a decoder; without one the
    bundle gives discharges alone. B.training.json, beside the bundle, keeps the results for
    `myohost report`, and B.units.npz the units, for `myohost edit`.
    """
    from myoedge.internal.destinations import check_destinations
    from myoedge.internal.file_kinds import BUNDLE, TRAINING_SUMMARY
    from myohost._progress import progress_bar
    from myohost.artefacts import Artefacts, Cancellation
    from myohost.training import TrainingOptions, summary_path, train
    from myohost.training.internal import format_summary

    check_destinations(
        [(output, BUNDLE), (summary_path(output), TRAINING_SUMMARY)], [*files, *test, *rest]
    )
    if blank_ms is not None and not artefacts:
        raise InputError("--blank-ms has no effect with --no-artefacts. Leave one of them out.")
    removal = Cancellation() if blank_ms is None else Artefacts(blank_ms=blank_ms)
    options = TrainingOptions(
        artefacts=removal if artefacts else None,
        **{name: value for name, value in chosen.items() if value is not None},
    )
    with progress_bar() as progress:
        progress("Reading", 0.0)
        session = _read(files, test, rest, units, reading)
        training = train(
            session.recordings,
            options,
            test=session.test,
            class_names=session.class_names,
            decompositions=session.decompositions,
            cache=None if no_cache else cache or output.parent / _CACHE,
            scheduler=scheduler,
            jobs=jobs,
            progress=progress,
        )
    found = {"path": str(files[0].absolute()), "reading": reading}
    replace(training, summary=replace(training.summary, trained_from=found)).save(output)
    click.echo(format_summary(training.summary))
    if training.units and output.is_file():
        how = {"path": str(files[0].resolve()), **reading}
        if others := [str(file.resolve()) for file in (*files[1:], *rest)]:
            how["others"] = others
        if not artefacts or blank_ms is not None:
            how["blank_ms"] = blank_ms
        click.echo(_keep_units(replace(training.units, reading=how), output), err=True)


def _keep_units(units: "Decomposition", bundle: Path) -> str:
    """Only an earlier training's units are replaced, since anything else may be someone's work."""
    from myohost.decomposition import read_units, write_units
    from myohost.training import units_path

    if (path := units_path(bundle)).exists():
        try:
            earlier = read_units(path)
        except InputError:
            earlier = None
        if earlier is None or earlier.edits or not earlier.pieces:
            return (
                f"Warning: {path} is not as training wrote it, so it stays, and lacks these units."
            )
    write_units(path, units)
    return f"The units are in {path}, for `myohost edit`."


def _read(
    files: tuple[Path, ...],
    test: tuple[Path, ...],
    rest: tuple[Path, ...],
    units: str | None,
    reading: dict[str, Any],
) -> "Session":
    import numpy as np

    from myohost.formats import read_recording
    from myohost.training import Session, read_session
    from myohost.training.internal import on_disk

    if sessions := [file for file in (*files, *test, *rest) if file.suffix.lower() == ".toml"]:
        if len(files) > 1 or test or rest:
            raise InputError(
                f"{sessions[0]} is a session file, which stands alone. List the recordings in it, "
                'with test = true or task = "rest" where wanted.'
            )
        session = read_session(files[0], **reading)
        return _with_units(session, units) if units else session
    recordings = [on_disk(read_recording(file, **reading)) for file in files]
    whole = {name: value for name, value in reading.items() if name not in ("start_s", "stop_s")}
    for other in (on_disk(read_recording(file, **whole)) for file in rest):
        recordings.append(
            replace(other, label=np.zeros(other.n_samples, np.int16), target=None, target_names=())
        )
    tested = [on_disk(read_recording(file, **whole)) for file in test]
    session = Session(recordings=recordings, test=tested, class_names={}, decompositions=[])
    return _with_units(session, units)


def _with_units(session: "Session", units: str | None) -> "Session":
    """In place of any that a session file names."""
    from myohost.training.internal import ready_decompositions

    sources = [units, *[None] * (len(session.recordings) - 1)]
    return replace(session, decompositions=ready_decompositions(sources, session.recordings))
