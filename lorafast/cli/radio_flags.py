"""The flags that set a radio up, for every command that opens one."""

from typing import Any

import click

from lorafast.cli import messages
from lorafast.cli.options import DB, as_flags, flag, group

radio_options = group(
    "radio",
    dict,
    [
        flag("--gain", type=DB, help="The radio's gain."),
        flag("--antenna", metavar="NAME", help="The radio's antenna port."),
        flag("--port", type=click.IntRange(0), metavar="N", help="Which of the radio's RF chains."),
        flag("--clock-source", metavar="NAME", help="The radio's frequency reference, like external."),
        flag("--time-source", metavar="NAME", help="The radio's time reference, like gpsdo."),
    ],
)
"""`radio`: a dict of those that were given, as keywords of `Radio`."""


def names_a_radio(source: str) -> bool:
    """Every radio's name has a colon, so a plain file is decoded without loading the drivers."""
    if ":" not in source:
        return False
    from lorafast.radio.sources import is_radio

    return is_radio(source)


def ignore_radio_flags(radio: dict[str, Any]) -> None:
    if radio:
        names = ", ".join(name for name, _ in as_flags(radio))
        messages.say(f"warning: only a radio has a use for {names}")


def as_radio_flags(radio: dict[str, Any]) -> list[str]:
    """The words that would give these settings again, for a command that is suggested."""
    return [word for pair in as_flags(radio) for word in pair]
