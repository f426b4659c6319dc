from pathlib import Path

import click


@click.command("agent")
@click.option("--store", required=True, type=Path, metavar="DIR", help="Where bundles are kept.")
@click.option("--link", required=True, metavar="LINK", help="serial:PATH[,baud=N], or stdio.")
def command(store: Path, link: str) -> None:
    """Receive bundles from `myohost flash`, and let the console watch and stop runs.

    The agent opens no network port: over ssh, `myohost flash` starts it with --link stdio.
    """
    from myobridge.flashing import serve
    from myoedge.live.internal import LocalRuns
    from myoedge.store import Store

    if link != "stdio":
        click.echo(f"Serving the store {store} on {link}. Ctrl-C stops.", err=True)
    serve(Store(store), link, runs=LocalRuns())
