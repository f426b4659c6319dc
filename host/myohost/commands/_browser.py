"""What the commands that serve a page do meanwhile."""

import threading
import webbrowser

import click

from myoedge.internal.process import stop_on_signals


def show_until_stopped(address: str, *, browser: bool) -> None:
    stop = threading.Event()
    with stop_on_signals(stop):
        click.echo(address)
        if browser:  # some ways of opening one return only when it is closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        while not stop.wait(0.2):  # Windows cannot interrupt a wait without a limit
            pass
