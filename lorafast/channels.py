"""Where, and for what, to listen."""

from collections.abc import Iterable
from dataclasses import dataclass

from lorafast import _checks
from lorafast.phy import CODING_RATES, MAX_LENGTH, MAX_SF, MIN_SF, SF6_LAYOUTS, exact_bandwidth

POLARITIES = ("normal", "inverted", "both")
ALL_SFS = tuple(range(MIN_SF, MAX_SF + 1))


@dataclass(frozen=True, slots=True)
class Channel:
    """Where, and for what, to listen.

    Give `freq` (absolute, in Hz) or `offset` (from the centre of the samples); with neither, the
    channel is at the centre. `sync_word=None` keeps every sync word, and `ldro=None` tries both
    settings. For frames without a header, `implicit` is the payload's length in bytes, and `cr` and
    `crc` stand for the rest of the header.
    """

    freq: float | None = None
    offset: float | None = None
    bw: float = 125e3
    sfs: tuple[int, ...] = ALL_SFS
    iq: str = "both"
    sync_word: int | None = None
    ldro: bool | None = None
    implicit: int | None = None
    cr: str = "4/5"
    crc: bool = True
    sf6: str = "sx126x"

    def __post_init__(self) -> None:
        if self.freq is not None and self.offset is not None:
            raise ValueError("a channel takes freq or offset, not both")
        several = isinstance(self.sfs, Iterable) and getattr(self.sfs, "ndim", None) != 0
        sfs: Iterable[object] = self.sfs if several else [self.sfs]
        clean: dict[str, object] = {
            "bw": exact_bandwidth(self.bw),
            "sfs": tuple(sorted({_checks.integer("each of sfs", sf, MIN_SF, MAX_SF) for sf in sfs})),
            "iq": _checks.choice("iq", self.iq, POLARITIES),
            "ldro": _checks.choice("ldro", self.ldro, (True, False, None)),
            "cr": _checks.choice("cr", self.cr, CODING_RATES),
            "crc": _checks.choice("crc", self.crc, (True, False)),
            "sf6": _checks.choice("sf6", self.sf6, SF6_LAYOUTS),
        }
        if not clean["sfs"]:
            raise ValueError(f"sfs must hold at least one of {MIN_SF} to {MAX_SF}")
        if self.freq is not None:
            clean["freq"] = _checks.number("freq", self.freq, 0, 1e12)
        if self.offset is not None:
            clean["offset"] = _checks.number("offset", self.offset)
        if self.sync_word is not None:
            clean["sync_word"] = _checks.integer("sync_word", self.sync_word, 0, 255)
        if self.implicit is not None:
            clean["implicit"] = _checks.integer("implicit (the payload length)", self.implicit, 0, MAX_LENGTH)
        for name, value in clean.items():
            object.__setattr__(self, name, value)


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
