"""Error rates as a picture."""

import logging
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lorafast import _checks
from lorafast._text import printable
from lorafast.lab.results import Point, is_settled
from lorafast.lab.theory import uncoded_ber

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LOG = logging.getLogger(__name__)
Curves = Mapping[str, Sequence[Point]]
_SUFFIXES = (".png", ".svg", ".pdf")
_TITLES = {"ber": "Bit error rate, of frames found", "per": "Packet error rate"}
# Okabe and Ito's colours, which colour-blind readers can tell apart; the markers serve in print.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9")
_MARKERS = "osD^v<>"
_SIZE_INCHES = (10.0, 5.0)
_DOTS_PER_INCH = 120
# The least SNR that a plot spans, and the points that make a closed-form curve smooth.
_NARROWEST_DB = 2.0
_THEORY_POINTS = 100


def check_target(path: str | os.PathLike[str]) -> None:
    """Fail now, rather than after a long sweep, if no picture can go to `path`."""
    target = Path(path)
    _checks.choice("the ending of a plot's name", target.suffix.lower(), _SUFFIXES)
    new_figure()
    existed = target.exists()
    target.open("ab").close()
    if not existed:
        target.unlink()


def new_figure() -> "Figure":
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError("a plot needs Matplotlib: pip install matplotlib") from error
    return Figure(_SIZE_INCHES, _DOTS_PER_INCH, layout="constrained")


def _plain(text: str) -> str:
    """Matplotlib reads $...$ as a formula, and hides a label that starts with an underscore."""
    return printable(text).replace("$", r"\$").lstrip("_")


def _can_show(point: Point, rate: str) -> bool:
    """A point without errors has no place on a log axis."""
    return bool(getattr(point, rate) > 0) and math.isfinite(point.snr_db)


def _why_empty(points: Sequence[Point], rate: str) -> str:
    counted = [point for point in points if not math.isnan(getattr(point, rate))]
    if not points:
        return "nothing was measured"
    if counted and not any(getattr(point, rate) for point in counted):
        return "there were no errors; lower the SNR, or send more frames"
    if counted:
        return "the SNR is unknown where there were errors"
    return "bits were not counted" if any(point.found for point in points) else "no frame was found"


def _all_points(curves: Curves) -> list[Point]:
    return [point for curve in curves.values() for point in curve]


def draw(axes: "Axes", rate: str, curves: Curves) -> None:
    """Each curve with its confidence intervals. A point with few errors is hollow, and off the line."""
    for style, (name, points) in enumerate(curves.items()):
        ordered = sorted((p for p in points if math.isfinite(p.snr_db)), key=lambda p: p.snr_db)
        levels, value, low, high = (
            np.array([getattr(p, field) for p in ordered])
            for field in ("snr_db", rate, f"{rate}_low", f"{rate}_high")
        )
        settled = np.array([*map(is_settled, low, high)], bool)
        thin, spans = (value > 0) & ~settled, np.abs([value - low, high - value])
        look: dict[str, Any] = {
            "color": _COLOURS[style % len(_COLOURS)],
            "marker": _MARKERS[style % len(_MARKERS)],
            "markersize": 4,
            "elinewidth": 0.7,
        }
        axes.errorbar(levels, np.where(settled, value, np.nan), spans, label=_plain(name), lw=1.3, **look)
        if thin.any():
            axes.errorbar(levels[thin], value[thin], spans[:, thin], ls="none", mfc="white", **look)
    if not any(_can_show(point, rate) for point in _all_points(curves)):
        words = "No point to draw:\n" + _why_empty(_all_points(curves), rate)
        axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", backgroundcolor="white")


def warn_if_empty(curves: Curves, path: str | os.PathLike[str], rates: Sequence[str]) -> None:
    points = _all_points(curves)
    if not any(_can_show(point, rate) for point in points for rate in rates):
        _LOG.warning("%s has no point to draw: %s", printable(str(path)), _why_empty(points, rates[-1]))


def draw_theory(axes: "Axes", sf: int, span_db: tuple[float, float]) -> None:
    levels = np.linspace(*span_db, _THEORY_POINTS)
    for coherent, name, line in ((False, "non-coherent", "-"), (True, "coherent", ":")):
        rates = uncoded_ber(levels, sf, coherent=coherent)
        axes.plot(levels, rates, line, color="black", linewidth=1, label=f"Closed form, {name}")


def frame(axes: "Axes", title: str, span_db: tuple[float, float], floor: float) -> None:
    axes.set(xlim=span_db, ylim=(floor, 1.2), yscale="log", xlabel="SNR in the bandwidth (dB)", title=title)
    axes.grid(which="major", color="0.85")
    axes.grid(which="minor", color="0.95")


def _span(points: list[Point]) -> tuple[float, float]:
    levels = [point.snr_db for point in points if math.isfinite(point.snr_db)] or [0.0]
    margin = max(_NARROWEST_DB - (max(levels) - min(levels)), _NARROWEST_DB / 4) / 2
    return min(levels) - margin, max(levels) + margin


def _floor(points: list[Point], rate: str) -> float:
    """The power of ten below the smallest rate, and two decades down at least."""
    smallest = min([0.1, *(getattr(point, rate) for point in points if getattr(point, rate) > 0)])
    return 10.0 ** (math.ceil(math.log10(smallest)) - 1)


def plot(
    curves: Mapping[str, Iterable[Point]], path: str | os.PathLike[str], *, theory_sf: int | None = None
) -> None:
    """Draw the bit and packet error rates of named curves, to a .png, .svg or .pdf file.

    A line joins the points that rest on about five errors or more. Those with fewer are hollow, and those
    with none are left out.

    `theory_sf` adds the closed-form bit error rates of uncoded LoRa at that spreading factor.
    """
    check_target(path)
    listed = {name: list(points) for name, points in curves.items()}
    points = _all_points(listed)
    figure = new_figure()
    for axes, (rate, title) in zip(figure.subplots(1, 2), _TITLES.items(), strict=True):
        frame(axes, title, _span(points), _floor(points, rate))
        draw(axes, rate, listed)
        if theory_sf is not None and rate == "ber":
            draw_theory(axes, theory_sf, _span(points))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", frameon=False)
    figure.savefig(path)
    warn_if_empty(listed, path, [*_TITLES])
