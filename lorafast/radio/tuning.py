"""Chooses the sample rate and the centre that hold a set of channels and keep the DC spike out of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from lorafast.channels import Channel, Channels, as_channels
from lorafast.radio.drivers.intervals import Interval

# The share of the sample rate that a radio's decimation filters leave flat and free of aliases.
_USABLE = 0.8
# To clear the spike, the outer channel may go this far, where the filters start to fall.
_STRETCHED = 0.9
# The spike stays this share of a bandwidth from a channel's edge: a frame 35 ppm off at 868 MHz is clear.
_GUARD = 0.25
# Flicker noise widens the spike, so a narrower channel keeps as far from it as one of this bandwidth.
_NARROWEST_GUARDED = 125e3
# A search of the whole band costs in proportion to the rate, and one core keeps up with this.
_SEARCH_RATE = 2.4e6
# In such a search an oscillator that can move goes this share of the rate away, just outside the samples.
_OUTSIDE = 0.6


class Tuning(NamedTuple):
    center: float
    lo_offset: float


def absolute(channels: Channels, center: float | None) -> tuple[Channel, ...]:
    """The channels with frequencies in place of offsets, so that the tuning is free to move."""
    given = as_channels(channels)
    if center is None:
        if any(channel.anywhere for channel in given):
            raise ValueError("a radio must be told which band to search: give center")
        if any(channel.freq is None for channel in given):
            raise ValueError("a radio must be told a frequency: give freq, plan or center")
        return given
    return as_channels(
        c if c.anywhere else replace(c, freq=c.freq or center + (c.offset or 0.0), offset=None) for c in given
    )


def bands_of(channels: Sequence[Channel], ppm: Interval = Interval(0, 0)) -> list[Interval]:  # noqa: B008
    """Where the channels that have a place lie on the dial of a radio whose crystal is so many ppm fast."""
    return [
        Interval((c.freq - c.bw / 2) / (1 + ppm.high / 1e6), (c.freq + c.bw / 2) / (1 + ppm.low / 1e6))
        for c in channels
        if c.freq is not None
    ]


def width_needed(bands: Sequence[Interval], around: float) -> float:
    low, high = _extent(bands)
    return 2 * max(high - around, around - low)


def _guarded(band: Interval, guard: float) -> Interval:
    margin = guard * max(band.width, _NARROWEST_GUARDED)
    return Interval(band.low - margin, band.high + margin)


def _extent(bands: Sequence[Interval]) -> Interval:
    return Interval(min(band.low for band in bands), max(band.high for band in bands))


def _most_that_fit(bands: Sequence[Interval], width: float) -> list[Interval]:
    """The largest set of neighbours that `width` holds; all of them if it holds none."""
    windows = (
        [band for band in bands if low <= band.low and band.high <= low + width]
        for low in sorted({band.low for band in bands})
    )
    return max(windows, key=len) or list(bands)


def _spike_spots(bands: Sequence[Interval], near: float) -> list[float]:
    """Places for the DC spike, best first: clear of every channel, then between two, then `near`."""
    seams = [(below.high + above.low) / 2 for below, above in pairwise(sorted(bands))]
    guarded = [_guarded(band, _GUARD) for band in bands]
    spots = [near, *seams, *_extent([_guarded(band, 2 * _GUARD) for band in bands])]
    clear = [spot for spot in spots if not any(band.holds(spot) for band in guarded)]
    return [spot for kind in (clear, seams, [near]) for spot in sorted(kind, key=lambda s: abs(s - near))]


def _in_reach(
    bands: Sequence[Interval], center: float | None, width: float
) -> tuple[Sequence[Interval], float]:
    """The bands to aim for, and their centre."""
    if center is not None:
        return bands, center
    kept = _most_that_fit(bands, width)
    return kept, _extent(kept).middle


def choose_rate(
    bands: Sequence[Interval],
    center: float | None,
    rates: Sequence[float],
    moves_lo: bool,
    filter_at: Callable[[float], float] = lambda _: math.inf,
) -> float:
    """The lowest of `rates` that holds the bands and a clear place for the spike, or else the widest.

    `filter_at` gives the width of the analogue filter at a rate. No bands stand for a search of them all.
    """
    if not bands:
        return min(rates, key=lambda rate: abs(rate - _SEARCH_RATE))
    widths = {rate: min(_USABLE * rate, filter_at(rate)) for rate in rates}
    widest = max(widths.values())
    kept, center = _in_reach(bands, center, widest)
    needed = width_needed(kept, center if moves_lo else _spike_spots(bands, center)[0])
    return next(rate for rate in rates if widths[rate] >= min(needed, widest))


def choose_center(
    bands: Sequence[Interval],
    center: float | None,
    rate: float,
    moves_lo: bool,
    fixed: bool,
    analog_bw: float = math.inf,
) -> Tuning:
    """A given `center` moves only if it is not `fixed`, and that takes the spike out of a channel."""
    if not bands:
        assert center is not None
        return Tuning(center, _OUTSIDE * rate if moves_lo and math.isinf(analog_bw) else 0.0)
    kept, center = _in_reach(bands, center, min(_USABLE * rate, analog_bw))
    if fixed and not moves_lo:
        return Tuning(center, 0.0)
    # The analogue filter lies around the oscillator, as do the samples of a radio that cannot move that.
    enough = max(analog_bw if moves_lo else min(_STRETCHED * rate, analog_bw), width_needed(kept, center))
    spots = (spot for spot in _spike_spots(bands, center) if width_needed(kept, spot) <= enough)
    if moves_lo:
        # Beyond this the offset might exceed what the device's digital mixer can take back.
        return Tuning(center, next(spot for spot in spots if abs(spot - center) <= rate) - center)
    return Tuning(next(spots), 0.0)
