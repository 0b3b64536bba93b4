"""`lorafast radios`: which drivers load, why the others do not, and the radios that they find."""

import click

from lorafast._text import printable
from lorafast.cli import options

_NAME_WIDTH = 16


@click.command()
@options.verbose_option
def radios() -> None:
    """List the drivers, and the radios that they find.

    Each radio is shown as the source that opens it. UHD and some SoapySDR modules also ask the local network.
    """
    from lorafast.radio.sources import findings

    for driver, state, found in findings():
        none_found = "; no radio found" if state == "loads" and not found else ""
        click.echo(printable(f"{driver:{_NAME_WIDTH - 1}} {state}{none_found}"))
        for source, words in found:
            click.echo(printable(f"{'':{_NAME_WIDTH}}{source}  {words}".rstrip()))
