"""Numbers as people write them, and a stranger's text made safe to show."""

import re
from decimal import Decimal

_PREFIXES = {"": 0, "k": 3, "K": 3, "M": 6, "G": 9, "g": 9}
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*([kKMGg]?)"


def parse_number(text: str, units: str = "") -> float:
    """Read `868.1M`, `125 kHz` or `2e6`. `units` is a pattern for the units that may follow."""
    # A lower-case m is mega only before a unit of frequency: nobody tunes in millihertz.
    spelled = re.sub(r"m(?=hz|s/s|sps)", "M", text.strip().replace("\N{MINUS SIGN}", "-"), flags=re.I)
    match = re.fullmatch(rf"{_NUMBER}(?i:{units})?", spelled, re.ASCII)
    if not match or len(spelled) > 64:
        raise ValueError(f"{text!r} is not a number like 250, 125k, 868.1M or 2e6")
    return float(Decimal(match[1]).scaleb(_PREFIXES[match[2]]))


def with_prefix(value: float, unit: str = "") -> str:
    """`868.1 MHz` with a unit; without one `868.1M`, which the command line reads back."""
    prefix, scale = ("M", 1e6) if abs(value) >= 1e6 else ("k", 1e3) if abs(value) >= 1e3 else ("", 1.0)
    return f"{value / scale:.10g}{' ' if unit else ''}{prefix}{unit}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """The text on one line, with control, format and unassigned characters escaped."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
