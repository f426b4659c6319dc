"""`myoedge calibrate`: gather the plan from flags and prompts, and find the person's limits."""

import re
import sys
from pathlib import Path
from typing import Any

import click

from myobridge.errors import InputError

_CHANNEL = re.compile(r"\s*([0-9]{1,3})\s*(?::([^=]+))?=\s*(-?)(.+)")
_EXAMPLES = "0=open, 0:extensors=open,point or 1=-wrist"


@click.command("calibrate")
@click.option("--stimulator", metavar="DRIVER:PORT", help="Such as p24:/dev/ttyACM0.")
@click.option("-o", "--output", required=True, type=Path, metavar="RIG.toml", help="The rig file.")
@click.option("--ceiling", type=float, metavar="MA", help="No train goes above this current.")
@click.option(
    "--channel",
    "channels",
    multiple=True,
    metavar="INDEX[:NAME]=OUTPUT",
    help=f"A channel, and the classes or the output that drive it: {_EXAMPLES}. Repeat for more.",
)
@click.option("--bundle", type=Path, metavar="B.myob", help="Check the outputs against it first.")
@click.option(
    "--step", type=float, metavar="MA", help="The rise per train. [default: 1; 2 on a RehaStim2]"
)
@click.option("--pulse-us", default=300, show_default=True, help="The width of each phase.")
@click.option("--rate-hz", default=20.0, show_default=True, help="Pulses a second.")
@click.option("--ramp", default=40.0, show_default=True, help="The rig's steepest rise, in mA/s.")
@click.option("--stop-gpio", metavar="LINE", help="The emergency stop's line, such as GPIO17.")
@click.option("--overwrite", is_flag=True, help="Replace an existing rig.")
def command(
    stimulator: str | None,
    output: Path,
    ceiling: float | None,
    channels: tuple[str, ...],
    bundle: Path | None,
    step: float | None,
    pulse_us: int,
    rate_hz: float,
    ramp: float,
    stop_gpio: str | None,
    overwrite: bool,
) -> None:
    """Find motor thresholds and comfortable maxima, and write the rig file.

    This stimulates: Space gives one short train, a step above the last. Any key during a train
    stops it. It asks for the stimulator, the ceiling and the channels if no flag gives them.
    """
    from myoedge.bundle import Bundle
    from myoedge.stimulation import Rig, RigChannel, calibrate

    loaded = Bundle.load(bundle) if bundle else None
    if output.is_file() and not overwrite and sys.stdin.isatty():
        overwrite = click.confirm(f"{output} exists. Replace all its channels?", err=True)
    stimulator = stimulator or _ask("--stimulator", "Stimulator, as DRIVER:PORT")
    if ceiling is None:
        ceiling = _ask("--ceiling", "Ceiling in mA, set by the clinician", type=float)
    wiring = [_parse_channel(text) for text in channels] or _ask_channels()
    limits: dict[str, Any] = {"pulse_us": pulse_us, "max_ma": ceiling, "ramp_ma_per_s": ramp}
    plan = Rig(
        stimulator=stimulator,
        rate_hz=rate_hz,
        channels=tuple(RigChannel(min_ma=0, **limits, **each) for each in wiring),
        stop_gpio=stop_gpio,
        name=f"the plan for {output} (with the ceiling as max_ma)",
    )
    rig = calibrate(
        plan,
        output,
        step_ma=step,
        bundle=loaded,
        overwrite=overwrite,
        notify=lambda text: click.echo(text, err=True),
    )
    click.echo(f"Wrote {output}, with {len(rig.channels)} of {len(plan.channels)} channel(s).")


def _ask(flag: str, question: str, **options: Any) -> Any:
    if not sys.stdin.isatty():
        raise InputError(f"there is no terminal to ask for {flag} in. Over ssh, use ssh -t.")
    return click.prompt(question, err=True, **options)


def _ask_channels() -> list[dict[str, Any]]:
    wiring: list[dict[str, Any]] = []
    while True:
        question = "Another, or Enter to begin" if wiring else f"Channel, such as {_EXAMPLES}"
        text = _ask("--channel", question, default="" if wiring else None, show_default=False)
        if not text:
            return wiring
        try:
            wiring.append(_parse_channel(text))
        except InputError as error:
            click.echo(f"Error: {error}", err=True)


def _parse_channel(text: str) -> dict[str, Any]:
    if not (match := _CHANNEL.fullmatch(text)):
        raise InputError(f"{text!r} is no channel. Give INDEX[:NAME]=OUTPUT, such as {_EXAMPLES}.")
    index, name, minus, listed = match.groups()
    words = [word.strip() for word in listed.split(",")]
    return {
        "index": int(index),
        "name": name and name.strip(),
        "outputs": tuple(int(word) if re.fullmatch("[0-9]{1,9}", word) else word for word in words),
        "levels": (1,) * len(words),
        "direction": -1 if minus else 1,
    }
