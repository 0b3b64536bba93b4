"""The flags that set a radio up, for every command that opens one."""

from typing import Any

import click

from lorafast._text import with_prefix
from lorafast.cli import messages
from lorafast.cli.options import BW, DB, Parsed, flag, group


def _gain(text: str) -> float | dict[str, float] | None:
    """`30`, `LNA=24,VGA=20`, or `auto` for the radio's default."""
    if text.strip().lower() == "auto":
        return None
    if "=" not in text:
        return float(DB.parse(text))
    stages = [(name.strip(), db) for name, _, db in (part.partition("=") for part in text.split(","))]
    if len({name.upper() for name, db in stages if name and db}) < len(stages):
        raise ValueError(f"{text!r} is not a list like LNA=24,VGA=20 that names each stage once")
    return {name: DB.parse(db) for name, db in stages}


def _switched_on(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not False}


GAIN = Parsed("db|stage=db,...", _gain, adds_up=True)

radio_options = group(
    "radio",
    _switched_on,
    [
        flag("--gain", type=GAIN, help="The radio's gain, like 30 or LNA=24,VGA=20.  [default: to suit it]"),
        flag("--bias-tee", is_flag=True, help="Power the antenna while the radio is open."),
        flag("--analog-bw", type=BW, help="The radio's analogue filter.  [default: to hold the channels]"),
        flag(
            "--wire-format",
            type=click.Choice(["sc16", "sc12", "sc8"]),
            help="Bits of I and Q on the radio's cable; fewer carry a higher rate.",
        ),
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


def _flag_of(setting: str) -> str:
    return f"--{setting.replace('_', '-')}"


def _typed(value: str | float | dict[str, float]) -> str:
    if isinstance(value, dict):
        return ",".join(f"{name}={db:g}" for name, db in value.items())
    return value if isinstance(value, str) else with_prefix(value)


def ignore_radio_flags(radio: dict[str, Any]) -> None:
    if radio:
        names = ", ".join(map(_flag_of, radio))
        messages.say(f"warning: only a radio has a use for {names}")


def as_radio_flags(radio: dict[str, Any]) -> list[str]:
    """The words that would give these settings again, for a command that is suggested."""
    words = ([_flag_of(name), *([] if value is True else [_typed(value)])] for name, value in radio.items())
    return [word for setting in words for word in setting]
