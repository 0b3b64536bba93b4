"""What the receiver's steps are worth: its threshold when the simpler rule of each takes its place."""

import itertools
import math
from typing import Any

from bench.curves import LOSS, Curve
from bench.modes import MODES, Mode
from bench.options import Options
from bench.results import LOWER, Column, Table
from bench.scenes import CRYSTAL_PPM
from lorafast.lab import Air, Link, sweep

RULES: dict[str, dict[str, Any]] = {
    "The paper's detector and decoder": {"detector": "paper", "decoder": "paper"},
    "The paper's detector": {"detector": "paper"},
    "The paper's decoder": {"decoder": "paper"},
    "One CRC trial": {"crc_trials": 1},
    "Default": {},
    "Default, not told SF, polarity or LDRO": {"blind": True},
}
# For each mode, at each level near the threshold.
FRAMES = (1000, 600, 500, 200)
# Levels rise from this far below a mode's own. Those that lose most of a few frames get no more.
FIRST_DB, LAST_DB, STEP_DB = -2, 12, 0.5
FEW, HOPELESS = 40, 0.5
SLACK_DB = 0.3


def threshold_db(mode: Mode, rules: dict[str, Any], frames: int, seed: int) -> float:
    link = Link(mode.phy, mode.length, air=Air(crystal_ppm=(-CRYSTAL_PPM, CRYSTAL_PPM)), **rules)
    curve = Curve()
    for above_db in itertools.takewhile(lambda db: db <= LAST_DB, itertools.count(FIRST_DB, STEP_DB)):
        level = round(mode.level_db + above_db, 1)
        [point] = sweep(link, [level], frames=min(FEW, frames), seed=seed)
        if point.per < HOPELESS:
            [point] = sweep(link, [level], frames=frames, seed=seed)
        curve.add(level, point.frames, round(point.frames * (1 - point.per)))
        if point.per <= LOSS:
            return curve.threshold_db()
    return math.nan


def run(options: Options) -> list[Table]:
    columns = [Column(mode.name, LOWER, SLACK_DB, 1) for mode in MODES]
    table = Table("SNR in dB at which nine frames in ten arrive, by rule", [Column("Receiver"), *columns])
    for name, rules in RULES.items():
        sizes = zip(MODES, map(options.count, FRAMES), strict=True)
        table.add(name, *(threshold_db(mode, rules, frames, options.seed) for mode, frames in sizes))
    return [table]
