"""Kinds of value, and groups of flags, that the commands share.

A group is a decorator. It hands the command one argument, named in its docstring, in place of its flags.
"""

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import click

from lorafast._text import parse_number, with_prefix
from lorafast.channels import POLARITIES, Channel
from lorafast.cli import messages
from lorafast.phy import ALL_CODING_RATES, LONG_CODING_RATES, MAX_LENGTH, MAX_SF, MIN_SF, SF6_LAYOUTS, Phy

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
# Far more than any sweep or band has, and few enough to hold in memory.
_MAX_LIST = 10_000
# No radio tunes below this, so a smaller frequency without a unit is one in MHz.
_LEAST_FREQ = 10e3
# The modem takes no smaller bandwidth, and so no smaller rate.
_LEAST_WIDTH = 1e3


class Parsed(click.ParamType):  # type: ignore[type-arg]
    """A flag's value, read by a function that raises ValueError. One that `adds_up` is a list."""

    def __init__(self, name: str, parse: Callable[[str], Any], *, adds_up: bool = False) -> None:
        self.name, self.parse, self.adds_up = name, parse, adds_up

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


def _steps(text: str, parse: Callable[[str], float]) -> list[float]:
    """One number, or FIRST:LAST:STEP with both ends included."""
    numbers = [parse(word) for word in text.split(":")]
    if len(numbers) == 1:
        return numbers
    if len(numbers) != 3:
        raise ValueError(f"{text!r} is not a range FIRST:LAST:STEP")
    first, last, step = numbers
    if not step or not 0 <= (last - first) / step < _MAX_LIST:
        raise ValueError(f"{text!r} must lead from its first to its last value in under {_MAX_LIST} steps")
    return [round(first + k * step, 9) for k in range(int((last - first) / step + 1e-9) + 1)]


def list_of(kind: Parsed) -> Parsed:
    """`A,B` or `FIRST:LAST:STEP`, as a tuple. Repeats of its flag add up."""

    def parse(text: str) -> tuple[float, ...]:
        parts = text.split(",")
        if kind is FREQ:
            return tuple(x for part in parts for x in _steps(_with_mega(part), HZ.parse))
        return tuple(x for part in parts for x in _steps(part, kind.parse))

    return Parsed(f"{kind.name},...", parse, adds_up=True)


def _seconds(text: str) -> float:
    for unit, scale in (("ms", 1e-3), ("min", 60), ("h", 3600), ("", 1)):
        if text.endswith(unit):
            seconds = parse_number(text.removesuffix(unit), "" if unit else "s") * scale
            break
    if seconds < 0:
        raise ValueError(f"{text!r} is negative")
    return seconds


def _spreading_factors(text: str) -> tuple[int, ...]:
    names = [str(sf) for sf in range(MIN_SF, MAX_SF + 1)]
    sfs: set[int] = set()
    for part in text.split(","):
        ends = [word.strip() for word in part.split("-", 1)]
        if not set(ends) <= set(names) or int(ends[0]) > int(ends[-1]):
            raise ValueError(f"{text!r} is not a list like 7,9-12 of spreading factors {MIN_SF} to {MAX_SF}")
        sfs.update(range(int(ends[0]), int(ends[-1]) + 1))
    return tuple(sorted(sfs))


def _byte(text: str) -> int:
    try:
        if 0 <= (value := int(text, 0)) <= 255:
            return value
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a byte like 0x34 or 52")


def _share(text: str) -> float:
    share = parse_number(text, "%") / (100 if text.strip().endswith("%") else 1)
    if not 0 < share <= 1:
        raise ValueError(f"{text!r} is not a share like 1% or 0.01")
    return share


def _with_mega(text: str) -> str:
    """`868.1` as `868.1M`, and likewise a range. Around a `--center` of 0, small frequencies are meant."""
    words, context = [word.strip() for word in text.split(":")], click.get_current_context(silent=True)
    if context and context.params.get("center") == 0:
        return text
    if not all(re.fullmatch(r"[0-9]+\.?[0-9]*", word) and 0 < float(word) < _LEAST_FREQ for word in words):
        return text
    messages.say(f"taking {text.strip()} as MHz")
    return ":".join(f"{word}M" for word in words)


def _width(text: str) -> float:
    """A bandwidth or a sample rate."""
    hz: float = HZ.parse(text)
    if 0 < hz < _LEAST_WIDTH:
        guesses = f"{hz:g}M" if hz < 7 else f"{hz:g}k or {hz:g}M" if hz < 62 else f"{hz:g}k"
        raise ValueError(f"{hz:g} Hz is too little; did you mean {guesses}?")
    return hz


def _implicit(text: str) -> int | str:
    if text.strip().lower() == "auto":
        return "auto"
    if not re.fullmatch(r"[0-9]{1,3}", text.strip()) or int(text) > MAX_LENGTH:
        raise ValueError(f"{text!r} is neither auto nor a length from 0 to {MAX_LENGTH}")
    return int(text)


def _sent_length(text: str) -> int:
    try:
        if isinstance(length := _implicit(text), int):
            return length
    except ValueError:
        pass
    raise ValueError(f"give the payload's length in bytes, from 0 to {MAX_LENGTH}, not {text!r}")


def _ppm(text: str) -> float | str:
    return "auto" if text.strip().lower() == "auto" else parse_number(text, "ppm")


NUMBER = Parsed("number", parse_number)
HZ = Parsed("hz", lambda text: parse_number(text, "Hz|S/s|sps"))
FREQ = Parsed("hz", lambda text: HZ.parse(_with_mega(text)))
BW = RATE = Parsed("hz", _width)
PPM = Parsed("n|auto", _ppm)
DB = Parsed("db", lambda text: parse_number(text, "dB"))
SECONDS = Parsed("seconds", _seconds)
SHARE = Parsed("share", _share)
SFS = Parsed("list", _spreading_factors, adds_up=True)
BYTE = Parsed("byte", _byte)
SF = click.IntRange(MIN_SF, MAX_SF)
_IMPLICIT = Parsed("len|auto", _implicit)
_LDRO = {"auto": None, "on": True, "off": False}


def given(**values: Any) -> dict[str, Any]:
    """The values that are not None."""
    return {name: value for name, value in values.items() if value is not None}


def as_argument(source: str) -> str:
    """The source for a command that is suggested, where it must not look like a flag."""
    return f"./{source}" if source.startswith("-") and source != "-" else source


def as_flags(settings: dict[str, Any]) -> list[tuple[str, str]]:
    """Each setting's flag and value, as they would be typed."""
    return [
        (f"--{name.replace('_', '-')}", value if isinstance(value, str) else with_prefix(value))
        for name, value in settings.items()
    ]


def flag(*names: str, **settings: Any) -> click.Option:
    return click.Option(names, **settings)


def group(argument: str, gather: Callable[..., Any], flags: Sequence[click.Option]) -> Decorator:
    """Add `flags` to a command, and pass it `argument=gather(**those that were given)`."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def gathered(**values: Any) -> Any:
            own = {str(option.name): values.pop(str(option.name)) for option in flags}
            return command(**values, **{argument: gather(**given(**own))})

        gathered.__dict__.setdefault("__click_params__", []).extend(reversed(flags))
        return gathered

    return decorate


def _frame_settings(flags: dict[str, Any], implicit: int | str | None) -> dict[str, Any]:
    """--ldro, --no-crc and the like, as fields of Channel and Phy."""
    if "ldro" in flags:
        flags["ldro"] = _LDRO[flags["ldro"]]
    if flags.pop("no_crc", False):
        flags["crc"] = False
    if flags.get("cr") in LONG_CODING_RATES and not isinstance(implicit, int):
        raise ValueError(
            f"--cr {flags['cr']}, the long interleaver, needs the payload's length: give --implicit LEN"
        )
    if implicit == "auto" and "crc" in flags:
        raise ValueError("--implicit auto finds the length by the CRC; with --no-crc, give --implicit LEN")
    return flags


@dataclass(frozen=True)
class ChannelFlags:
    """The flags that say where and for what to listen. `settings` holds the Channel fields given."""

    freqs: tuple[float, ...]
    offsets: tuple[float, ...]
    plan: tuple[str, ...]
    settings: dict[str, Any]

    def channels(self, *, auto: bool = False) -> list[Channel]:
        """The plans' channels, then those of --freq and --offset; flags override a plan's settings."""
        from lorafast.pipeline.selection import select_channels

        if auto and (self.plan or self.freqs or self.offsets):
            raise ValueError(
                "--auto hears the whole band around --center; leave out --freq, --offset and --plan"
            )
        places = {"plan": self.plan or None, "freq": self.freqs or None, "offset": self.offsets or None}
        return select_channels("auto" if auto else None, **places, **self.settings)


def _channel_flags(
    freq: tuple[float, ...] = (), offset: tuple[float, ...] = (), plan: tuple[str, ...] = (), **flags: Any
) -> ChannelFlags:
    plans = tuple(name for names in plan for name in names.split(","))
    return ChannelFlags(freq, offset, plans, _frame_settings(flags, flags.get("implicit")))


def _phy(iq: str = "normal", implicit: int | None = None, **flags: Any) -> tuple[Phy, int | None]:
    return Phy(
        inverted=iq == "inverted", implicit=implicit is not None, **_frame_settings(flags, implicit)
    ), implicit


_SF6 = flag("--sf6", type=click.Choice(SF6_LAYOUTS), help="Which chips' SF6 layout.  [default: sx126x]")

sample_options = group(
    "samples",
    dict,
    [
        flag("--rate", type=RATE, help="Sample rate.  [default: from the file; for a radio, to fit]"),
        flag(
            "--center",
            type=FREQ,
            is_eager=True,
            help="Centre frequency.  [default: from the file; for a radio, to fit]",
        ),
        flag("--format", metavar="TYPE", help="cf32, cs16, cs8, cu8 or a SigMF type like ci16_be."),
    ],
)
"""`samples`: a dict of those given of rate, center and format, for `open_recording(path, **samples)`."""

channel_options = group(
    "listen",
    _channel_flags,
    [
        flag("--freq", type=list_of(FREQ), help="Channels, by frequency.  [default: one, at the centre]"),
        flag("--offset", type=list_of(HZ), help="Channels, by distance from the centre."),
        flag("--plan", metavar="NAME,...", multiple=True, help="The channels of a network, like EU868."),
        flag("--bw", type=list_of(BW), help="Bandwidths.  [default: 125k]"),
        flag("--sf", "sfs", type=SFS, help="Spreading factors, like 7,9-12.  [default: 5-12]"),
        flag("--iq", type=click.Choice(POLARITIES), help="Polarity.  [default: both]"),
        flag("--sync-word", type=BYTE, help="Keep only frames with this sync word."),
        flag("--ldro", type=click.Choice(list(_LDRO)), help="Low data rate optimisation; auto tries both."),
        flag(
            "--implicit",
            type=_IMPLICIT,
            help="Frames have no header, and LEN bytes; auto finds LEN and --cr, but not for the long"
            " interleaver (LI) or frames without a CRC.",
        ),
        flag(
            "--cr", type=click.Choice(ALL_CODING_RATES), help="Coding rate, for --implicit.  [default: 4/5]"
        ),
        flag("--no-crc", is_flag=True, help="Frames have no CRC, for --implicit."),
        _SF6,
    ],
)
"""`listen`: a ChannelFlags."""

frame_options = group(
    "frame",
    _phy,
    [
        flag("--sf", type=SF, metavar="N", help="Spreading factor.  [default: 7]"),
        flag("--bw", type=BW, help="Bandwidth.  [default: 125k]"),
        flag(
            "--cr",
            type=click.Choice(ALL_CODING_RATES),
            help="Coding rate; LI, the long interleaver, needs --implicit.  [default: 4/5]",
        ),
        flag("--preamble", type=int, metavar="N", help="Preamble chirps, 6 to 65535.  [default: 8]"),
        flag("--sync-word", type=BYTE, help="Sync word.  [default: 0x12]"),
        flag("--no-crc", is_flag=True, help="Leave out the CRC."),
        flag("--ldro", type=click.Choice(list(_LDRO)), help="Low data rate optimisation.  [default: auto]"),
        flag("--iq", type=click.Choice(POLARITIES[:2]), help="Polarity.  [default: normal]"),
        flag(
            "--implicit",
            type=Parsed("len", _sent_length),
            help="Leave out the header; payloads have LEN bytes.",
        ),
        _SF6,
    ],
)
"""`frame`: a Phy, and the LEN of --implicit or None."""

duty_cycle_option: Decorator = click.option(
    "--duty-cycle", type=SHARE, help="Largest share of time on the air, like 1% or 0.01."
)


def verbose_flag(help: str) -> Decorator:
    return click.option(
        "-v",
        "--verbose",
        is_flag=True,
        expose_value=False,
        callback=lambda _ctx, _option, asked: messages.be_verbose() if asked else None,
        help=help,
    )


verbose_option = verbose_flag("Say more on stderr.")
