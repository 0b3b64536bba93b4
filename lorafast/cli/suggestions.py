"""From the flags that `rx` was given to values, and from values to a command that is suggested."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import click

from lorafast._text import with_prefix
from lorafast.cli import options
from lorafast.diagnosis.remedies import changed

# The flags that decide what is heard, as `rx` names their values, in the order of a suggested command.
_HEARING = (
    *("rate", "plan", "freq", "offset", "auto", "bw", "sfs", "iq", "sync_word", "ldro"),
    *("implicit", "cr", "sf6", "swap_iq", "ppm", "crc_trials"),
)


@dataclass(frozen=True)
class Rerun:
    """A source, with the values of the sample flags and the radio's words that give its samples again."""

    source: str
    samples: dict[str, Any]
    radio: Sequence[str] = ()

    def command(self, name: str, more: dict[str, Any] | None = None) -> str:
        words = [word for flag in changed(self.samples, more or {}).items() for word in _typed(*flag)]
        return shlex.join(["lorafast", name, options.as_argument(self.source), *words, *self.radio])


def _typed(name: str, value: Any) -> list[str]:
    """A flag as it would be typed."""
    if name == "crc":
        return [] if value else ["--no-crc"]
    if name == "ldro":
        value = "on" if value else "off"
    elif name == "sync_word":
        value = f"{value:#04x}"
    flag = "--sf" if name == "sfs" else f"--{name.replace('_', '-')}"
    if isinstance(value, bool):
        return [flag] * value
    values = value if isinstance(value, list | tuple) else [value]
    return [f"{flag}={','.join(each if isinstance(each, str) else with_prefix(each) for each in values)}"]


def given_flags() -> dict[str, Any]:
    """What the user typed, as the keywords that the diagnosis takes."""
    typed = click.get_current_context().params
    flags = {
        name: typed[name]
        for name in _HEARING
        if typed.get(name) not in (None, ()) and typed[name] is not False
    }
    if "plan" in flags:
        flags["plan"] = tuple(name for names in flags["plan"] for name in names.split(","))
    return changed(
        flags,
        {
            "ldro": {"on": True, "off": False}.get(typed.get("ldro") or ""),
            "crc": False if typed.get("no_crc") else None,
        },
    )


def rerun_of(source: str) -> Rerun:
    typed = click.get_current_context().params
    return Rerun(source, changed({}, {name: typed.get(name) for name in ("rate", "center", "format")}))
