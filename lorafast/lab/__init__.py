"""Error rates by simulation, from theory and over radios, and decoding past one machine.

link = Link(Phy(sf=7, cr="4/8"), length=64, air=Air(crystal_ppm=(-20, 20)))
points = list(sweep(link, [-14, -13, -12], frames=1000))
plot({"lorafast": points}, "rates.png")
"""

from lorafast.lab.air import Air
from lorafast.lab.link import Link
from lorafast.lab.perfect import PerfectSync
from lorafast.lab.plots import plot
from lorafast.lab.results import Point
from lorafast.lab.sweeps import sweep
from lorafast.lab.table import read_csv
from lorafast.lab.testbed import Testbed
from lorafast.lab.theory import uncoded_ber, uncoded_ser
from lorafast.pipeline.chunks import decode_recordings

__all__ = [
    "Air",
    "Link",
    "PerfectSync",
    "Point",
    "Testbed",
    "decode_recordings",
    "plot",
    "read_csv",
    "sweep",
    "uncoded_ber",
    "uncoded_ser",
]
