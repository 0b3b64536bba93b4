"""The settings of a frame."""

from dataclasses import dataclass

from lorafast import _checks

CODING_RATES = ("4/5", "4/6", "4/7", "4/8")
# The long interleaver of the SX128x and LR11xx. Only frames without a header are known.
LONG_CODING_RATES = ("4/5LI", "4/6LI", "4/8LI")
ALL_CODING_RATES = CODING_RATES + LONG_CODING_RATES
SF6_LAYOUTS = ("sx126x", "sx127x")
MIN_SF, MAX_SF = 5, 12
MAX_LENGTH = 255
MAX_RATE = 1e9
BANDWIDTHS = (
    *(500e3 / d for d in (64, 48, 32, 24, 16, 12, 8, 4, 2, 1)),
    203125.0,
    406250.0,
    812500.0,
    1625e3,
)
# Data sheets round the bandwidths; 7.8k for 7812.5 and 203k for 203125 are off by under 0.2 %.
_ROUNDED_BY = 0.003
# Libraries name them in whole kHz, cut off or rounded: 15k and 16k are both 15,625 Hz.
_IN_WHOLE_KHZ = {1e3 * whole(bw / 1e3): bw for bw in BANDWIDTHS for whole in (int, round)}
_LDRO_ABOVE_S = 16e-3


def exact_bandwidth(bw: object) -> float:
    """The chips' bandwidth that `bw` is a rounded name of, or else `bw` itself."""
    hz = _checks.number("bw", bw, 1e3, 10e6)
    return next(
        (exact for exact in BANDWIDTHS if abs(hz / exact - 1) < _ROUNDED_BY), _IN_WHOLE_KHZ.get(hz, hz)
    )


def conventional_ldro(sf: int, bw: float) -> bool:
    """Whether most transmitters turn on low data rate optimisation at these settings."""
    return (1 << sf) / bw > _LDRO_ABOVE_S


@dataclass(frozen=True, slots=True)
class Phy:
    """The settings of a frame.

    `ldro=None` turns low data rate optimisation on when a symbol lasts over 16 ms. `implicit` leaves
    out the header. `sf6` picks between the two SF6 layouts; that of the SX127x has no header.
    """

    sf: int = 7
    bw: float = 125e3
    cr: str = "4/5"
    crc: bool = True
    implicit: bool = False
    ldro: bool | None = None
    preamble: int = 8
    sync_word: int = 0x12
    inverted: bool = False
    sf6: str = "sx126x"

    def __post_init__(self) -> None:
        clean = {
            "sf": _checks.integer("sf", self.sf, MIN_SF, MAX_SF),
            "bw": exact_bandwidth(self.bw),
            "cr": _checks.choice("cr", self.cr, ALL_CODING_RATES),
            "crc": _checks.choice("crc", self.crc, (True, False)),
            "implicit": _checks.choice("implicit", self.implicit, (True, False)),
            "ldro": _checks.choice("ldro", self.ldro, (True, False, None)),
            "preamble": _checks.integer("preamble", self.preamble, 6, 65535),
            "sync_word": _checks.integer("sync_word", self.sync_word, 0, 255),
            "inverted": _checks.choice("inverted", self.inverted, (True, False)),
            "sf6": _checks.choice("sf6", self.sf6, SF6_LAYOUTS),
        }
        for name, value in clean.items():
            object.__setattr__(self, name, value)
        if self.sf == 6 and self.sf6 == "sx127x" and not self.implicit:
            raise ValueError("sf6='sx127x' has no header: implicit must be True")
        if self.cr in LONG_CODING_RATES and not self.implicit:
            raise ValueError(f"cr={self.cr!r} needs implicit: its layout behind a header is not known")

    def airtime(self, length: int) -> float:
        """Seconds on the air for a payload of `length` bytes, as the data sheets count them."""
        from lorafast._core.coding import code

        length = _checks.integer("length", length, 0, MAX_LENGTH)
        symbols = self.preamble + 4.25 + 2 * has_fine_sync(self.sf, self.sf6)
        return (symbols + code.count_symbols(frame_format(self, length))) * (1 << self.sf) / self.bw


def cr_number(cr: str) -> int:
    """As in a header: 1 to 4 for 4/5 to 4/8, and 5 to 7 for the long interleaver."""
    return ALL_CODING_RATES.index(_checks.choice("cr", cr, ALL_CODING_RATES)) + 1


def has_fine_sync(sf: int, sf6: str) -> bool:
    """Whether two plain upchirps follow the downchirps, and the first block has all SF rows."""
    return sf == 5 or (sf == 6 and sf6 == "sx126x")


def frame_format(phy: Phy, length: int) -> dict[str, int]:
    """What the compiled frame code needs to know of a frame."""
    return {
        "sf": phy.sf,
        "cr": cr_number(phy.cr),
        "length": length,
        "crc": phy.crc,
        "implicit": phy.implicit,
        "ldro": conventional_ldro(phy.sf, phy.bw) if phy.ldro is None else phy.ldro,
        "fine_sync": has_fine_sync(phy.sf, phy.sf6),
    }
