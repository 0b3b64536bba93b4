"""The paper's figure: SF7 and 64 bytes, uncoded and at 4/8, with STO alone and with STO and CFO."""

import math
import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from itertools import pairwise
from typing import Any

import numpy as np

from lorafast.lab import plots
from lorafast.lab.air import Air
from lorafast.lab.link import Link
from lorafast.lab.perfect import PerfectSync
from lorafast.lab.results import Point
from lorafast.lab.sweeps import Experiment, sweep
from lorafast.lab.theory import uncoded_ber
from lorafast.phy import Phy

# A curve ends at its first point under this rate, where the paper's axes end.
_FLOOR = 1e-5
# At the floor, these hold 15 wrong bits; well above it, a rate is known to about a fifth.
FRAMES, _ERRORS = 3000, 150
_SF, _LENGTH = 7, 64
_SPAN_DB = (-13.0, -6.0)
# The default receiver's curves start lower, for at 4/8 little of one lies in the paper's span.
_DEFAULT_FROM_DB = -14.0
# Coded curves of hard decisions fall twice as fast as the others.
_STEP_DB, _STEEP_STEP_DB = 1.0, 0.5
# A crystal that is off by up to 20 ppm at 868 MHz.
_CFO = Air(cfo_hz=(-17360.0, 17360.0))
_PANELS = {False: "Uncoded", True: "4/8"}
_PERFECT = "perfect sync"
_GAPS_AT = (1e-2, 1e-3)


def _experiments(coded: bool) -> dict[str, Experiment]:
    frames = (Phy(sf=_SF, cr="4/8" if coded else "4/5"), _LENGTH, coded)
    links: dict[str, Experiment] = {
        "paper's decoder, STO": Link(*frames, decoder="paper"),
        "paper's decoder, STO and CFO": Link(*frames, decoder="paper", air=_CFO),
        "default receiver, STO and CFO": Link(*frames, air=_CFO),
    }
    return links | {_PERFECT: PerfectSync(*frames)} if coded else links


def _name(coded: bool, curve: str) -> str:
    return f"{_PANELS[coded]}: {curve}"


def _down_to_floor(experiment: Experiment, **settings: Any) -> Generator[Point, None, None]:
    is_default = isinstance(experiment, Link) and experiment.decoder == "best"
    step = _STEEP_STEP_DB if experiment.coded and not is_default else _STEP_DB
    levels = np.arange(_DEFAULT_FROM_DB if is_default else _SPAN_DB[0], _SPAN_DB[1] + step / 2, step)
    with closing(sweep(experiment, levels, **settings)) as points:
        for point in points:
            yield point
            if point.ber < _FLOOR:
                return


def sweeps(**settings: Any) -> dict[str, Generator[Point, None, None]]:
    """The figure's curves by name, each measured as it is iterated. `settings` are those of `sweep`."""
    settings = {"frames": FRAMES, "errors": _ERRORS} | settings
    return {
        _name(coded, curve): _down_to_floor(experiment, **settings)
        for coded in _PANELS
        for curve, experiment in _experiments(coded).items()
    }


def crossing_db(levels_db: Sequence[float], rates: Sequence[float], rate: float) -> float:
    """The SNR at which a falling curve first passes `rate`, by a straight line on log axes; or NaN."""
    for (left, above), (right, below) in pairwise(zip(levels_db, rates, strict=True)):
        if above >= rate > below > 0:
            return left + (right - left) * math.log(above / rate) / math.log(above / below)
    return math.nan


def _crossing(points: Sequence[Point], rate: float) -> float:
    return crossing_db([point.snr_db for point in points], [point.ber for point in points], rate)


def gaps(curves: plots.Curves) -> Iterator[str]:
    """How much more SNR each curve needs than non-coherent hard decisions with perfect sync, in words."""
    levels = np.linspace(*_SPAN_DB).tolist()
    for coded in _PANELS:
        ideal = [
            _crossing(curves[_name(coded, _PERFECT)], rate)
            if coded
            else crossing_db(levels, uncoded_ber(levels, _SF).tolist(), rate)
            for rate in _GAPS_AT
        ]
        for name in (_name(coded, curve) for curve in _experiments(coded) if curve != _PERFECT):
            found = (
                (_crossing(curves[name], rate) - best, rate)
                for rate, best in zip(_GAPS_AT, ideal, strict=True)
            )
            if words := [f"{gap:+.2f} dB at a BER of {rate:g}" for gap, rate in found if math.isfinite(gap)]:
                yield f"{name}: {', '.join(words)}, from perfect sync"


def draw(curves: plots.Curves, path: str | os.PathLike[str]) -> None:
    figure = plots.new_figure()
    span_db = (_DEFAULT_FROM_DB - 0.15, _SPAN_DB[1] + 0.15)
    for axes, (coded, panel) in zip(figure.subplots(1, 2, sharey=True), _PANELS.items(), strict=True):
        plots.frame(axes, f"SF{_SF}, {_LENGTH} bytes, {panel.lower()}", span_db, _FLOOR)
        plots.draw(
            axes,
            "ber",
            {c[0].upper() + c[1:]: curves.get(_name(coded, c), []) for c in _experiments(coded)},
        )
        if not coded:
            plots.draw_theory(axes, _SF, span_db)
            axes.set_ylabel("Bit error rate, of frames found")
        axes.legend(loc="upper right", fontsize="small")
    figure.savefig(path)
    plots.warn_if_empty(curves, path, ["ber"])
