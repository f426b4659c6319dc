"""`myoedge inspect`."""

import json
from dataclasses import asdict
from pathlib import Path

import click


@click.command()
@click.argument("path", metavar="[BUNDLE]", type=Path, required=False)
@click.option("--store", type=Path, metavar="DIR", help="Show this store and its active bundle.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(path: Path | None, store: Path | None, as_json: bool) -> None:
    """Check a bundle, run its self-test, and show what it holds."""
    from myoedge import Bundle
    from myoedge._describe import describe, format_description
    from myoedge.store import Store, format_status

    if path and not store:
        bundle, status = Bundle.load(path), None
        bundle.self_test()
    elif store and not path:
        loaded = Store(store).load()
        if loaded.warning:
            click.echo(f"Warning: {loaded.warning}", err=True)
        bundle, status = loaded.bundle, Store(store).status()
    else:
        raise click.UsageError("give either a bundle or --store DIR.")
    facts = describe(bundle)
    if as_json:
        click.echo(json.dumps(facts | ({"store": asdict(status)} if status else {}), indent=2))
    else:
        click.echo((f"{format_status(status)}\n\n" if status else "") + format_description(facts))
