"""How often a packet that is marked as good has a wrong payload, at the faintest level and 2 dB above it."""

import math

from scipy import special

from bench.modes import MODES
from bench.options import Options
from bench.results import Column, Table
from bench.scenes import CRYSTAL_PPM
from lorafast.lab import Air, Link, sweep

# For each mode. With no wrong payload, 30,000 packets bound the rate below 1 in 10,000.
FRAMES = {0: (10_000, 2000, 1500, 400), 2: (32_000, 3000, 2000, 400)}
CONFIDENCE = 0.95


def upper_bound(wrong: int, delivered: int) -> float:
    """Clopper and Pearson's one-sided bound on the rate."""
    return float(special.betaincinv(wrong + 1, delivered - wrong, CONFIDENCE)) if wrong < delivered else 1.0


def run(options: Options) -> list[Table]:
    counts = [Column("Frames"), Column("Delivered"), Column("Wrong")]
    rates = [
        Column("Per 10,000", decimals=1),
        Column(f"At most, with {100 * CONFIDENCE:g} % confidence", decimals=1),
    ]
    table = Table(
        "Wrong payloads among good packets",
        [Column("Frame"), Column("SNR, dB", decimals=1), *counts, *rates],
        2,
    )

    def add(name: str, level: float | None, frames: int, delivered: int, wrong: int) -> None:
        rate = wrong / delivered if delivered else math.nan
        table.add(name, level, frames, delivered, wrong, 1e4 * rate, 1e4 * upper_bound(wrong, delivered))

    for above_db, sizes in FRAMES.items():
        tallies = []
        for mode, size in zip(MODES, sizes, strict=True):
            link = Link(mode.phy, mode.length, air=Air(crystal_ppm=(-CRYSTAL_PPM, CRYSTAL_PPM)))
            level, frames = round(mode.level_db + above_db, 1), options.count(size)
            [point] = sweep(link, [level], frames=frames, seed=options.seed)
            tallies.append((point.frames, point.delivered, point.undetected))
            add(mode.name, level, *tallies[-1])
        add(
            f"All four, {above_db} dB higher" if above_db else "All four",
            None,
            *map(sum, zip(*tallies, strict=True)),
        )
    return [table]
