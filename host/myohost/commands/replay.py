"""`myohost replay`."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from myohost.commands._options import recording_options

_CHANCE = click.FloatRange(0, 1)
_TIME = click.FloatRange(0)


@click.command()
@click.argument("path", metavar="REC", type=click.Path(path_type=Path))
@click.option(
    "--to",
    "wire",
    required=True,
    metavar="WIRE",
    help="serial:PATH, lsl:NAME or DRIVER:ADDRESS. A free PATH becomes a pseudo-terminal.",
)
@click.option("--speed", default=1.0, help="Times real time; inf never waits.  [default: 1]")
@click.option("--block", type=int, metavar="N", help="Samples sent together.  [default: 2 ms]")
@click.option(
    "--wait",
    "wait_s",
    type=_TIME,
    metavar="S",
    help="Start after this long even with no receiver.  [default: never; 2 on an existing port]",
)
@click.option("--loss", type=_CHANCE, metavar="P", help="Chance that a block is not sent.")
@click.option("--corruption", type=_CHANCE, metavar="P", help="Chance that a block is damaged.")
@click.option("--repeats", type=_CHANCE, metavar="P", help="Chance that a block is sent twice.")
@click.option("--jitter", "jitter_ms", type=_TIME, metavar="MS", help="Delay blocks by up to this.")
@click.option("--stall-every", "stall_every_s", type=_TIME, metavar="S", help="Halt this often.")
@click.option("--stall-for", "stall_s", type=_TIME, metavar="S", help="[default: 0.5]")
@click.option(
    "--disconnect-every",
    "disconnect_every_s",
    type=_TIME,
    metavar="S",
    help="Break the connection this often.",
)
@click.option("--disconnect-for", "disconnect_s", type=_TIME, metavar="S", help="[default: 0.5]")
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same faults.")
@recording_options
def command(
    path: Path,
    wire: str,
    speed: float,
    block: int | None,
    wait_s: float | None,
    reading: dict[str, Any],
    **fault_options: Any,
) -> None:
    """Act as an amplifier: play a recording over a wire, with faults if asked."""
    from myobridge.amplifiers import Faults
    from myohost._progress import progress_bar
    from myohost.formats import read_recording
    from myohost.replay import replay_recording

    given = {name: value for name, value in fault_options.items() if value is not None}
    for fault in ("stall", "disconnect"):
        if f"{fault}_s" in given and f"{fault}_every_s" not in given:
            raise click.UsageError(f"--{fault}-for does nothing alone. Add --{fault}-every S.")
    faults = Faults(**given)
    recording = read_recording(path, **reading)
    with _unwinding_on_sigterm(), progress_bar() as progress:
        tally = replay_recording(
            recording,
            wire,
            speed=speed,
            block=block,
            faults=faults,
            wait_s=wait_s,
            progress=progress,
        )
    click.echo(
        f"Played {tally.samples} samples: {tally.lost} withheld, {tally.repeated} sent twice. "
        f"Corruptions: {tally.corruptions}. Stalls: {tally.stalls}. "
        f"Disconnections: {tally.disconnects}."
    )


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """A link that is left behind would soon point at some other program's terminal."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
