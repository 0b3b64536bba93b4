"""Draws a recording's spectrogram, with frames marked. Memory does not grow with its length."""

import math
from collections.abc import Sequence
from pathlib import PurePath
from statistics import median

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from lorafast._engine.copies import carrier_offset
from lorafast._text import printable
from lorafast.packet import Packet
from lorafast.recordings import Recording
from lorafast.survey.findings import bandwidth_name
from lorafast.survey.spectra import Power, spectra

DPI = 120
# About one for each pixel.
_COLUMNS, _MOST_BINS, _FEWEST_BINS = 1300, 1024, 32
_RANGE_DB = 60
_MOST_LABELS = 40
# By `crc_ok`. All three stand out from the colour map.
_MARKS = {True: ("#00e676", "CRC ok"), None: ("#40c4ff", "no CRC"), False: ("#ff5252", "CRC failed")}


def overview(recording: Recording, start: int, stop: int, frames: Sequence[Packet]) -> Figure:
    """The samples from `start` to `stop`, with a numbered box around each frame."""
    figure = Figure(figsize=(13, 6.5), dpi=DPI, layout="constrained")
    axes = figure.subplots()
    draw_spectrogram(axes, recording, start, stop, frames)
    for number, frame in enumerate(frames, 1):
        box = mark(axes, recording, frame)
        if len(frames) <= _MOST_LABELS:
            _label(axes, box, f"{number}: SF{frame.sf} {bandwidth_name(frame.bw_hz)}", number)
    if frames:
        kinds = [_MARKS[kind] for kind in _MARKS if any(frame.crc_ok is kind for frame in frames)]
        keys = [Rectangle((0, 0), 1, 1, fill=False, color=color, label=name) for color, name in kinds]
        axes.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=len(keys), frameon=False)
    count = f"{len(frames) or 'no'} frame{'' if len(frames) == 1 else 's'}"
    axes.set_title(f"{short_name(recording)}: {count}", loc="left", parse_math=False)
    return figure


def short_name(recording: Recording) -> str:
    """The file's name, fit for a title."""
    return printable(PurePath(recording.name).name)[:80]


def draw_spectrogram(
    axes: Axes, recording: Recording, start: int, stop: int, frames: Sequence[Packet]
) -> None:
    """Draw it with a resolution that suits the chirps of `frames`. Lost samples stay blank."""
    size = _fft_size(recording.rate, stop - start, frames)
    power, first_s, last_s = _columns(recording, size, start, stop)
    with np.errstate(divide="ignore"):
        level = 10 * np.log10(power * size / recording.rate)
    low, high = _color_range(level)
    center, unit, label = _frequency_axis(recording)
    bottom = center - recording.rate / 2 - recording.rate / size / 2
    image = axes.imshow(
        np.maximum(level, low).T,
        extent=(first_s, last_s, bottom / unit, (bottom + recording.rate) / unit),
        origin="lower",
        aspect="auto",
        cmap="magma",
        vmin=low,
        vmax=high,
    )
    axes.set(xlabel="Time (s)", ylabel=label)
    axes.ticklabel_format(useOffset=False)
    axes.set_autoscale_on(False)
    axes.figure.colorbar(image, ax=axes, label="Power (dBFS/Hz)", pad=0.01, aspect=30)


def mark(axes: Axes, recording: Recording, frame: Packet) -> Rectangle:
    """Draw a box around a frame."""
    center, unit, _ = _frequency_axis(recording)
    corner = frame.start_s, (center + carrier_offset(frame) - frame.bw_hz / 2) / unit
    box = Rectangle(corner, frame.end_s - frame.start_s, frame.bw_hz / unit, fill=False, linewidth=1.2)
    box.set_edgecolor(_MARKS[frame.crc_ok][0])
    axes.add_patch(box)
    return box


def _label(axes: Axes, box: Rectangle, text: str, number: int) -> None:
    """Above odd frames and below even ones, so that neighbours' labels stay apart; always inside the axes."""
    (left, bottom), (right, top) = box.get_bbox().transformed(axes.transLimits).get_points().clip(0, 1)
    above = top < 0.95 and (number % 2 == 1 or bottom < 0.05)
    from_right = left > 0.9
    axes.annotate(
        text,
        (right if from_right else left, top if above else bottom if bottom >= 0.05 else top),
        xycoords="axes fraction",
        xytext=(-2 if from_right else 2, 4 if above else -4),
        textcoords="offset points",
        ha="right" if from_right else "left",
        va="bottom" if above else "top",
        color=box.get_edgecolor(),
        fontsize=8,
        bbox={"facecolor": "black", "alpha": 0.6, "edgecolor": "none", "pad": 1.5},
    )


def _frequency_axis(recording: Recording) -> tuple[float, float, str]:
    """Its centre and its unit in Hz, and its label."""
    if recording.center and all(capture.center == recording.center for capture in recording.captures):
        return recording.center, 1e6, "Frequency (MHz)"
    return 0.0, 1e3, "Offset from the centre (kHz)"


def _fft_size(rate: float, samples: int, frames: Sequence[Packet]) -> int:
    """A chirp is thinnest when it crosses one bin in one window; but a column needs no more than a window."""
    sharpest = [rate * math.sqrt(1 << frame.sf) / frame.bw_hz for frame in frames] or [math.sqrt(samples)]
    size = max(1.5 * median(sharpest), samples / _COLUMNS)
    return 2 * round(min(max(size, _FEWEST_BINS), _MOST_BINS) / 2)


def _columns(recording: Recording, size: int, start: int, stop: int) -> tuple[Power, float, float]:
    """The mean spectrum in each column of the picture, and the times at its two ends."""
    hop, spans = size // 2, list(recording.spans(start, stop))
    origin, end = start + spans[0][0].lost, stop + spans[-1][0].lost
    width = hop * math.ceil((end - origin) / hop / _COLUMNS)
    count = math.ceil((end - origin) / width)
    sums, rows = np.zeros((count, size)), np.zeros(count)
    for capture, first, last in spans:
        position = first + capture.lost - origin
        for power in spectra(recording, size, first, last):
            column = (position + hop * np.arange(len(power))) // width
            used, edges, repeats = np.unique(column, return_index=True, return_counts=True)
            sums[used] += np.add.reduceat(power, edges)
            rows[used] += repeats
            position += hop * len(power)
    left = origin - hop / 2
    mean = sums / np.where(rows > 0, rows, np.nan)[:, np.newaxis]
    return mean, left / recording.rate, (left + count * width) / recording.rate


def _color_range(level: Power) -> tuple[float, float]:
    """From just under the noise to the strongest signal."""
    heard = level[np.isfinite(level)]
    if not heard.size:
        return -_RANGE_DB, 0.0
    floor, peak = np.quantile(heard, [0.2, 0.9999])
    return max(float(floor) - 2, float(peak) - _RANGE_DB), max(float(peak), float(floor) + 10)
