"""Where, and for what, to listen."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

from lorafast import _checks
from lorafast.phy import (
    ALL_CODING_RATES,
    CODING_RATES,
    MAX_LENGTH,
    MAX_SF,
    MIN_SF,
    SF6_LAYOUTS,
    exact_bandwidth,
)

POLARITIES = ("normal", "inverted", "both")
ALL_SFS = tuple(range(MIN_SF, MAX_SF + 1))
AUTO_BANDWIDTHS = (62.5e3, 125e3, 250e3, 500e3)
MAX_CHANNELS = 1024


@dataclass(frozen=True, slots=True)
class Channel:
    """Where, and for what, to listen.

    Give `freq` (absolute, in Hz) or `offset` (from the centre of the samples); with neither, the
    channel is at the centre. `sync_word=None` keeps every sync word, and `ldro=None` tries both
    settings. For frames without a header, `implicit` is the payload's length in bytes, and `cr` and
    `crc` stand for the rest of the header; `implicit="auto"` finds the length and the rate.

    With `anywhere`, the channel has no place: the whole band is searched for its frames.
    """

    freq: float | None = None
    offset: float | None = None
    bw: float = 125e3
    sfs: tuple[int, ...] = ALL_SFS
    iq: str = "both"
    sync_word: int | None = None
    ldro: bool | None = None
    implicit: int | Literal["auto"] | None = None
    cr: str = "4/5"
    crc: bool = True
    sf6: str = "sx126x"
    anywhere: bool = False

    def __post_init__(self) -> None:
        if self.freq is not None and self.offset is not None:
            raise ValueError("a channel takes freq or offset, not both")
        if isinstance(self.sfs, str | bytes):
            raise ValueError(
                f"sf and sfs take a number or several, like 7 or range(7, 10), not the text {self.sfs!r}"
            )
        several = isinstance(self.sfs, Iterable) and getattr(self.sfs, "ndim", None) != 0
        sfs: Iterable[object] = self.sfs if several else [self.sfs]
        clean: dict[str, object] = {
            "bw": exact_bandwidth(self.bw),
            "sfs": tuple(sorted({_checks.integer("each of sfs", sf, MIN_SF, MAX_SF) for sf in sfs})),
            "iq": _checks.choice("iq", self.iq, POLARITIES),
            "ldro": _checks.choice("ldro", self.ldro, (True, False, None)),
            "cr": _checks.choice("cr", self.cr, ALL_CODING_RATES),
            "crc": _checks.choice("crc", self.crc, (True, False)),
            "sf6": _checks.choice("sf6", self.sf6, SF6_LAYOUTS),
            "anywhere": _checks.choice("anywhere", self.anywhere, (True, False)),
        }
        if self.anywhere and (self.freq is not None or self.offset is not None):
            raise ValueError("auto searches the whole band, and takes no freq or offset")
        if not clean["sfs"]:
            raise ValueError(f"sfs must hold at least one of {MIN_SF} to {MAX_SF}")
        if self.freq is not None:
            clean["freq"] = _checks.number("freq", self.freq, 0, 1e12)
        if self.offset is not None:
            clean["offset"] = _checks.number("offset", self.offset)
        if self.sync_word is not None:
            clean["sync_word"] = _checks.integer("sync_word", self.sync_word, 0, 255)
        if self.implicit is not None and not is_auto(self.implicit):
            name = "implicit (the payload length, or 'auto')"
            clean["implicit"] = _checks.integer(name, self.implicit, 0, MAX_LENGTH)
        if is_auto(self.implicit) and not clean["crc"]:
            raise ValueError("implicit='auto' finds the length by the CRC; without one, give the length")
        if clean["cr"] not in CODING_RATES and "implicit" not in clean:
            raise ValueError(f"cr={self.cr!r}, the long interleaver, needs the payload length as implicit")
        for name, value in clean.items():
            object.__setattr__(self, name, value)


Channels = Channel | Iterable[Channel] | Literal["auto"] | None
"""The ways in which channels may be given."""


def is_auto(setting: object) -> bool:
    return isinstance(setting, str) and setting == "auto"


def as_channels(channels: Channels, **changes: Any) -> tuple[Channel, ...]:
    """Each of the channels once, in their order, with `changes` made to their fields.

    None is one channel at the centre, and "auto" is one anywhere for each usual bandwidth.
    """
    given: Iterable[object]
    if channels is None:
        given = [Channel()]
    elif is_auto(channels):
        given = [Channel(bw=bw, anywhere=True) for bw in AUTO_BANDWIDTHS]
    else:
        given = channels if isinstance(channels, Iterable) and not isinstance(channels, str) else [channels]
    unique: dict[Channel, None] = {}
    for count, channel in enumerate(given):
        if not isinstance(channel, Channel):
            raise ValueError(f"channels must be a Channel, several, or 'auto', not {channel!r:.80}")
        unique[replace(channel, **changes) if changes else channel] = None
        # An iterator may never end, and may repeat itself.
        if len(unique) > MAX_CHANNELS or count > MAX_CHANNELS**2 // 16:
            raise ValueError(f"the number of channels must be from 1 to {MAX_CHANNELS}; there are more")
    if not unique:
        raise ValueError(f"the number of channels must be from 1 to {MAX_CHANNELS}, not 0")
    return tuple(unique)


def offset_of(channel: Channel, center: float | None) -> float:
    """How far, in Hz, the channel lies from the centre of the samples."""
    if channel.freq is None:
        return channel.offset or 0.0
    if center is None:
        raise ValueError(f"center is unknown, and a channel at {channel.freq / 1e6:g} MHz needs it")
    return channel.freq - center


def fits(channel: Channel, rate: float, center: float | None) -> bool:
    """Whether the whole channel lies inside samples taken at `rate` around `center`."""
    return abs(offset_of(channel, center)) + channel.bw / 2 <= rate / 2 * (1 + 1e-9)


def place_of(channel: Channel, center: float | None) -> str:
    """Like `868.1 MHz`, or `+100 kHz` where the centre is unknown."""
    offset = offset_of(channel, center)
    return f"{offset / 1e3:+g} kHz" if center is None else f"{(center + offset) / 1e6:.9g} MHz"
