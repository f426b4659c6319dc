"""`myohost check`."""

import os
import shlex
import subprocess
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from myobridge.errors import InputError
from myohost.commands._options import reading_flags, recording_options

if TYPE_CHECKING:
    from myoedge import Bundle
    from myohost.recording import Recording

_PATH = click.Path(path_type=Path)


@click.command(short_help="Tell whether a bundle fits today's labelled recording.")
@click.argument("bundle_path", metavar="BUNDLE", type=_PATH)
@click.argument("files", metavar="REC... | SESSION.toml", nargs=-1, required=True, type=_PATH)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@recording_options
def command(
    bundle_path: Path, files: tuple[Path, ...], as_json: bool, reading: dict[str, Any]
) -> None:
    """Score a bundle on a short labelled recording from today, by the limits of training.

    Record rest and one repetition of each movement. Exits with 0 if the bundle fits, and with 1
    and the likely cause if not: a grid that is turned or shifted, another gain, bad electrodes or
    interference.
    """
    from myoedge import Bundle
    from myohost.checking import check_bundle
    from myohost.checking.internal import format_check, format_json

    bundle = Bundle.load(bundle_path)
    bundle.self_test()
    recordings, class_names = _read(files, reading)
    words = ["myohost", "train", *map(str, files), "-o", str(_unused_name(bundle_path))]
    words += [*reading_flags(reading), *_decoder_flags(bundle, recordings)]
    retrain = subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
    check = check_bundle(bundle, recordings, class_names=class_names, retrain=retrain)
    click.echo(format_json(check) if as_json else format_check(check))
    if not check.fits:
        raise click.exceptions.Exit(1)


def _read(
    files: tuple[Path, ...], reading: dict[str, Any]
) -> tuple[list["Recording"], dict[int, str]]:
    from myohost.formats import read_recording
    from myohost.training import read_session

    sessions = [file for file in files if file.suffix.lower() == ".toml"]
    if not sessions:
        return [read_recording(file, **reading) for file in files], {}
    if len(files) > 1:
        raise InputError(
            f"{sessions[0]} is a session file, which stands alone. List the recordings in it."
        )
    session = read_session(files[0], **reading)
    return [*session.recordings, *session.test], session.class_names


def _unused_name(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}-{number}.myob") for number in count(2))
    return next(name for name in names if not name.exists())


def _decoder_flags(bundle: "Bundle", recordings: list["Recording"]) -> list[str]:
    """What `myohost train` needs to be told, to fit the same kind of decoder."""
    default = "lda" if bundle.is_classifier else "lr"
    kind = bundle.metadata.get("decoder", default)
    flags = ["--decoder", str(kind)] * (kind != default)
    if bundle.is_classifier and any(recording.target is not None for recording in recordings):
        flags += ["--predict", "label"]
    return flags
