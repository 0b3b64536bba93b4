"""Draws one frame: its chirps, its dechirped symbols, and the offsets that the receiver tracked."""

import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import fft

from lorafast import stages
from lorafast._engine.copies import symbol_s
from lorafast._text import with_prefix
from lorafast.channels import Channel
from lorafast.errors import LorafastError
from lorafast.outputs.text import describe
from lorafast.packet import Detail, Packet
from lorafast.pipeline.playback import Playback
from lorafast.recordings import Recording
from lorafast.recordings.header import Capture
from lorafast.survey.spectrogram import DPI, draw_spectrogram, mark, short_name

# Symbols to read on each side of the frame, for the receiver to learn the noise from.
_MARGIN_SYMBOLS = 16
# Symbols of the spectrogram: enough for a usual preamble, the downchirps and the header.
_SHOWN_SYMBOLS = 48
# A symbol is filtered with this many chips on each side, and interpolated from this many points per chip.
_GUARD_CHIPS, _OVERSAMPLING = 16, 8
_MOST_ROWS = 128
_RANGE_DB = 40


def trace(recording: Recording, frame: Packet, like: Channel) -> Packet:
    """Decode a frame again, keeping what the receiver saw. `like` gives the settings of the search."""
    margin_s = _MARGIN_SYMBOLS * symbol_s(frame)
    middle_s = (frame.start_s + frame.end_s) / 2
    start, center = recording.index_at(frame.start_s - margin_s), _capture(recording, middle_s).center
    # The margin must not reach back past a retune, where the receiver's clock would start again.
    _, start, _ = next(span for span in recording.spans(start) if span[0].center == center)
    playback = Playback(
        recording,
        start=start,
        stop=recording.index_at(frame.end_s + margin_s),
        channels=replace(
            like, freq=None, offset=frame.offset_hz, bw=frame.bw_hz, sfs=(frame.sf,), anywhere=False
        ),
        detail=True,
    )
    for packet in playback:
        if abs(packet.end_s - frame.end_s) < symbol_s(frame) / 2:
            return packet
    raise LorafastError(f"{recording.name}: the frame at {frame.start_s:.3f} s does not decode on its own")


def _detail(frame: Packet) -> Detail:
    assert frame.detail is not None, "the frame must come from `trace`"
    return frame.detail


def closeup(recording: Recording, frame: Packet, number: int) -> Figure:
    figure = Figure(figsize=(13, 10), dpi=DPI, layout="constrained")
    chirps, symbols, carrier, timing = figure.subplots(4, height_ratios=(3, 4, 1.5, 1.5))
    _draw_chirps(chirps, recording, frame)
    _draw_symbols(symbols, dechirped(recording, frame), frame)
    carrier.plot(_detail(frame).cfo_hz, ".-")
    carrier.set(ylabel="Carrier offset (Hz)")
    channel = with_prefix(frame.offset_hz if frame.freq_hz is None else frame.freq_hz, "Hz")
    carrier.set_title(f"From the channel at {channel}", loc="right", fontsize=9)
    nominal_s = _detail(frame).start_s[0] + np.arange(len(_detail(frame).symbols)) * symbol_s(frame)
    timing.plot((_detail(frame).start_s - nominal_s) * frame.bw_hz, ".-")
    timing.set(xlabel="Data symbol", ylabel="Timing drift (chips)")
    timing.set_title(f"The sender's clock: {frame.clock_ppm:+z.1f} ppm", loc="right", fontsize=9)
    for axes in (carrier, timing):
        axes.sharex(symbols)
        axes.grid(alpha=0.3)
        axes.ticklabel_format(useOffset=False)
    title = f"{short_name(recording)}, frame {number}:  {describe(frame)}  {len(frame.payload)} B"
    figure.suptitle(title, parse_math=False)
    return figure


def dechirped(recording: Recording, frame: Packet) -> NDArray[np.float64]:
    """The power in each bin of each data symbol, read at the tracked time and carrier."""
    tracked = zip(_detail(frame).start_s.tolist(), _detail(frame).cfo_hz.tolist(), strict=True)
    chips = np.concatenate([_chips(recording, frame, start_s, cfo_hz) for start_s, cfo_hz in tracked])
    chips /= np.abs(chips).max() or 1
    spectra = stages.dechirp((chips.conj() if frame.inverted else chips).astype(np.complex64), frame.sf)
    return np.square(np.abs(spectra), dtype=np.float64)


def _capture(recording: Recording, seconds: float) -> Capture:
    """The capture that holds the sample at that time, or the last."""
    return next((span[0] for span in recording.spans(recording.index_at(seconds))), recording.captures[-1])


def _chips(recording: Recording, frame: Packet, start_s: float, cfo_hz: float) -> NDArray[np.complex128]:
    """One symbol, moved to zero frequency, filtered to its bandwidth and sampled once per chip."""
    rate, per_chip, chips = recording.rate, recording.rate / frame.bw_hz, 1 << frame.sf
    position = start_s * rate - _capture(recording, start_s).lost
    first = max(math.floor(position - _GUARD_CHIPS * per_chip), 0)
    count = math.ceil((chips + 2 * _GUARD_CHIPS) * per_chip)
    samples = np.nan_to_num(recording.read(first, count), posinf=0, neginf=0)
    turns = (frame.offset_hz + cfo_hz) / rate * np.arange(len(samples))
    size = fft.next_fast_len(count)
    spectrum = fft.fft(samples * np.exp(-2j * np.pi * turns), size)
    half = int(size / per_chip / 2)
    narrow = np.zeros(2 * half * _OVERSAMPLING, complex)
    narrow[:half], narrow[-half:] = spectrum[:half], spectrum[-half:]
    points = (position - first + np.arange(chips) * per_chip) / size * len(narrow)
    return np.asarray(np.interp(points, np.arange(len(narrow)), fft.ifft(narrow)), np.complex128)


def _draw_chirps(axes: Axes, recording: Recording, frame: Packet) -> None:
    """The start of the frame; of a long preamble, the end."""
    period_s = symbol_s(frame)
    first_s = max(
        frame.start_s - period_s, float(_detail(frame).start_s[0]) - _SHOWN_SYMBOLS * period_s * 0.6
    )
    last_s = min(first_s + _SHOWN_SYMBOLS * period_s, frame.end_s + period_s)
    draw_spectrogram(axes, recording, recording.index_at(first_s), recording.index_at(last_s), [frame])
    box, (bottom, top) = mark(axes, recording, frame).get_bbox(), axes.get_ylim()
    axes.set_ylim(max(box.y0 - box.height / 4, bottom), min(box.y1 + box.height / 4, top))
    axes.axvline(float(_detail(frame).start_s[0]), color="white", linestyle=":", label="data symbol 0")
    axes.legend(loc="upper right", fontsize=8, facecolor="black", labelcolor="white")


def _draw_symbols(axes: Axes, power: NDArray[np.float64], frame: Packet) -> None:
    count, bins = power.shape
    # A peak is one bin wide, and would vanish between pixels.
    pooled = power.reshape(count, min(bins, _MOST_ROWS), -1).max(axis=2)
    level = 10 * np.log10(np.maximum(pooled / (pooled.max() or 1), 10 ** (-_RANGE_DB / 10)))
    image = axes.imshow(
        level.T,
        extent=(-0.5, count - 0.5, -0.5, bins - 0.5),
        origin="lower",
        aspect="auto",
        cmap="magma",
        interpolation="nearest",
        vmin=float(np.median(level)),
        vmax=0,
    )
    axes.scatter(
        range(count), _detail(frame).symbols, s=60, facecolors="none", edgecolors="#00e676", linewidths=0.6
    )
    axes.set(
        ylabel="Dechirped bin (circled: the one decided)", xlim=(-0.5, count - 0.5), ylim=(-0.5, bins - 0.5)
    )
    axes.figure.colorbar(image, ax=axes, label="Power (dB from the peak)", pad=0.01, aspect=30)
