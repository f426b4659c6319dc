"""`myoedge emulate`: a stimulator to rehearse with."""

import threading
import time
from typing import TYPE_CHECKING

import click

from myobridge.errors import InputError
from myoedge.internal.process import stop_on_signals

if TYPE_CHECKING:
    from myobridge.stimulators import DeliveredPulse

_PAUSE_S = 0.3  # ends a train


@click.command("emulate")
@click.argument("stimulator", metavar="DRIVER:PATH")
def command(stimulator: str) -> None:
    """Act as a stimulator, and print each train that it gets.

    DRIVER is p24, rehamove3 or rehastim2. PATH becomes its serial port, until Ctrl-C.
    """
    from myobridge.stimulators import P24Emulator, RehaMove3Emulator, RehaStim2Emulator, serve

    models = {"p24": P24Emulator, "rehamove3": RehaMove3Emulator, "rehastim2": RehaStim2Emulator}
    driver, _, path = stimulator.partition(":")
    if driver not in models or not path:
        raise InputError(
            f"{stimulator!r} is no stimulator. Give DRIVER:PATH, such as p24:/tmp/p24; "
            f"the drivers are {', '.join(models)}."
        )
    device, stop = models[driver](), threading.Event()
    trains: dict[int, list[DeliveredPulse]] = {}
    with stop_on_signals(stop), serve(device, link=path):
        click.echo(f"Emulating {stimulator}. Ctrl-C unplugs it.", err=True)
        while not stop.is_set():
            time.sleep(0.05)
            while device.pulses:
                pulse = device.pulses.pop(0)
                _print_ended(trains, pulse.time_s)
                trains.setdefault(pulse.channel, []).append(pulse)
            _print_ended(trains, time.monotonic())
    _print_ended(trains, float("inf"))


def _print_ended(trains: "dict[int, list[DeliveredPulse]]", now_s: float) -> None:
    for channel in [c for c, train in trains.items() if now_s - train[-1].time_s > _PAUSE_S]:
        train = trains.pop(channel)
        click.echo(
            f"channel {channel}: {len(train)} pulse(s) in {train[-1].time_s - train[0].time_s:.2f} "
            f"s, up to {max(pulse.current_ma for pulse in train):g} mA, {train[0].width_us} us"
        )
