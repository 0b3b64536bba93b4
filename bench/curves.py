"""Packet loss against SNR: the counts, the level at which nine frames in ten arrive, and the picture."""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise, takewhile
from pathlib import Path

from lorafast.lab.plots import new_figure
from lorafast.lab.results import Count, is_settled

LOSS = 0.1
_STYLES = (("#0072B2", "o"), ("#D55E00", "s"))
_LOWEST = 0.004


class Curve:
    def __init__(self) -> None:
        self.sent: Counter[float] = Counter()
        self.lost: Counter[float] = Counter()

    def add(self, snr_db: float, sent: int, received: int) -> None:
        self.sent[snr_db] += sent
        self.lost[snr_db] += sent - received

    def loss(self, snr_db: float) -> float:
        return self.lost[snr_db] / self.sent[snr_db] if self.sent[snr_db] else math.nan

    def threshold_db(self) -> float:
        """Where the loss first falls to LOSS, on a log scale between two levels; NaN if none is above it."""
        levels = sorted(+self.sent)
        for low, high in pairwise(levels):
            if self.loss(low) > LOSS >= self.loss(high):
                above, below = self.loss(low), self.loss(high) or min(0.5 / self.sent[high], LOSS)
                return low + (high - low) * math.log(above / LOSS) / math.log(above / below)
        return math.nan

    def interval(self, snr_db: float) -> tuple[float, float, float]:
        """The loss, and the ends of its 95 % interval."""
        sent, lost = self.sent[snr_db], self.lost[snr_db]
        return Count(sent, lost, sent, lost, lost).estimate()

    def settled_levels(self) -> list[float]:
        """The levels before the first that lost too few frames to tell its loss."""
        return list(takewhile(lambda level: is_settled(*self.interval(level)[1:]), sorted(+self.sent)))


def draw(panels: Mapping[str, Mapping[str, Curve]], path: Path) -> None:
    """A panel for each kind of frame, with each receiver's curve as far as it lost five frames a level."""
    figure = new_figure()
    figure.set_size_inches(10, 3.4)
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, curves) in zip(row, panels.items(), strict=True):
        for (name, curve), (colour, marker) in zip(curves.items(), _STYLES, strict=False):
            levels = curve.settled_levels()
            points = [curve.interval(level) for level in levels]
            loss, low, high = ([point[i] for point in points] for i in range(3))
            axes.plot(levels, loss, color=colour, marker=marker, markersize=4, label=name)
            axes.fill_between(levels, low, high, color=colour, alpha=0.15, linewidth=0)
        ends = [curve.threshold_db() for curve in curves.values()]
        if len(ends) == 2 and math.isfinite(sum(ends)):
            arrow = {"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", (ends[0], LOSS), (ends[1], LOSS), arrowprops=arrow)
            axes.update_datalim([(end, LOSS) for end in ends])
            axes.text(sum(ends) / 2, 1.15 * LOSS, f"{ends[1] - ends[0]:.1f} dB", ha="center")
        axes.set(title=title, xlabel="SNR in 125 kHz (dB)", yscale="log", ylim=(_LOWEST, 1.15))
        axes.locator_params(axis="x", integer=True, nbins=6)
        axes.grid(color="0.9")
    row[0].set_yticks([0.01, 0.1, 1], ["1 %", "10 %", "100 %"])
    row[0].set_ylabel("Frames lost")
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path)
