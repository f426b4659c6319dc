import click


@click.command("relay")
@click.option(
    "--source", required=True, metavar="WIRE", help="serial:PATH, lsl:NAME or DRIVER:ADDRESS."
)
def command(source: str) -> None:
    """Pass an amplifier on to a laptop.

    The wire ssh:HOST:WIRE starts this on the board, and reads its standard output.
    """
    from myobridge.amplifiers import open_source
    from myobridge.amplifiers.internal import relay

    with open_source(source) as opened:
        relay(opened)
