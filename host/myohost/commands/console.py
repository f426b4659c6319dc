"""`myohost console`."""

from pathlib import Path

import click


@click.command(short_help="Guide a visit, from electrodes to a flashed board, in a browser.")
@click.argument("folder", required=False, type=Path)
@click.option(
    "--source",
    metavar="WIRE",
    help="The amplifier, or ssh:HOST:WIRE for one on the board.  [default: the page asks]",
)
@click.option("--demo", is_flag=True, help="Use a simulated person.")
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
def command(folder: Path | None, source: str | None, demo: bool, no_browser: bool) -> None:
    """Check the electrodes, record, train, try and flash, on a page that is served on loopback.

    FOLDER keeps the visit's files, and an earlier visit in it goes on. By default it is a new
    one, named after the date and time. Ctrl-C ends the console.
    """
    from datetime import datetime

    from myohost.commands._browser import show_until_stopped
    from myohost.console import open_console

    folder = folder or Path(f"{'demo' if demo else 'visit'}-{datetime.now():%Y-%m-%d-%H%M%S}")
    with open_console(folder, source=source, demo=demo) as address:
        click.echo(f"The visit's files are in {folder}. Ctrl-C ends the console.", err=True)
        show_until_stopped(address, browser=not no_browser)
