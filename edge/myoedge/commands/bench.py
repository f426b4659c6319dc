"""`myoedge bench`."""

import json
import os
from pathlib import Path

import click

_THREAD_LIMITS = [
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
]


@click.command()
@click.argument("path", metavar="[BUNDLE]", type=Path, required=False)
@click.option(
    "--block",
    "blocks",
    type=click.IntRange(1, 65536),
    multiple=True,
    metavar="N",
    help="Samples in a block; may be repeated.  [default: 1, 8, 32, 128]",
)
@click.option("--kernel", default="auto", help="auto, scalar, or another that runs here.")
@click.option(
    "--seconds",
    type=click.FloatRange(0, 600, min_open=True),
    default=0.5,
    show_default=True,
    help="How long to time each row.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(
    path: Path | None, blocks: tuple[int, ...], kernel: str, seconds: float, as_json: bool
) -> None:
    """Time the core, and a bundle's whole run, on this machine.

    With a BUNDLE, say whether it fits real time: 99 blocks in 100 must take at most half of their
    own duration, and on Linux a whole `myoedge run` at most half of a core, with an emulated
    amplifier on the serial link. Adapting may take 80 % of a second core. With no bundle,
    time standard workloads beside NumPy, all on one thread.
    """
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))  # read when NumPy is first imported
    from myoedge import Bundle
    from myoedge.timing.internal import format_survey, survey

    bundle = Bundle.load(path) if path else None
    result = survey(bundle, kernel, list(blocks or (1, 8, 32, 128)), seconds)
    click.echo(json.dumps(result, indent=2) if as_json else format_survey(result))
