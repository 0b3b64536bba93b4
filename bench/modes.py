"""The frames on which sensitivity and trust are measured."""

from typing import NamedTuple

from lorafast import Phy


class Mode(NamedTuple):
    phy: Phy
    length: int
    level_db: float
    """The SNR at which nine frames in ten must arrive."""

    @property
    def name(self) -> str:
        return f"SF{self.phy.sf} {self.phy.cr} {self.length} B"


MODES = (
    Mode(Phy(sf=7), 32, -11.4),
    Mode(Phy(sf=7, cr="4/8"), 64, -12.7),
    Mode(Phy(sf=9), 32, -16.7),
    Mode(Phy(sf=12), 16, -25.5),
)
