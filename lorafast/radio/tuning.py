"""Chooses the sample rate and the centre that hold a set of channels and keep the DC spike out of them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from lorafast.channels import Channel
from lorafast.radio.drivers.device import Interval

# The share of the sample rate that a radio's decimation filters leave flat and free of aliases.
_USABLE = 0.8
# To clear the spike, the outer channel may go this much further, where the filters start to fall.
_STRETCH = 1.125
# The spike stays this share of a bandwidth from a channel's edge: a frame 35 ppm off at 868 MHz is clear.
_GUARD = 0.25
# Flicker noise widens the spike, so a narrower channel keeps as far from it as one of this bandwidth.
_NARROWEST_GUARDED = 125e3


def absolute(channels: Channel | Iterable[Channel] | None, center: float | None) -> tuple[Channel, ...]:
    """The channels with frequencies in place of offsets, so that the tuning is free to move."""
    given = (
        tuple(channels) if isinstance(channels, Iterable) else (Channel() if channels is None else channels,)
    )
    if not given or not all(isinstance(channel, Channel) for channel in given):
        raise ValueError(f"channels must be one or more of lorafast.Channel, not {channels!r}")
    if center is None:
        if any(channel.freq is None for channel in given):
            raise ValueError("a radio must be told a frequency: give freq, plan or center")
        return given
    return tuple(replace(c, freq=c.freq or center + (c.offset or 0.0), offset=None) for c in given)


def _band(channel: Channel, guard: float = 0.0) -> Interval:
    assert channel.freq is not None
    reach = channel.bw / 2 + guard * max(channel.bw, _NARROWEST_GUARDED)
    return Interval(channel.freq - reach, channel.freq + reach)


def _extent(channels: Sequence[Channel], guard: float = 0.0) -> Interval:
    bands = [_band(channel, guard) for channel in channels]
    return Interval(min(band.low for band in bands), max(band.high for band in bands))


def _rate_needed(channels: Sequence[Channel], center: float) -> float:
    """The lowest sample rate whose flat part holds the channels around `center`."""
    low, high = _extent(channels)
    return 2 * max(high - center, center - low) / _USABLE


def _most_that_fit(channels: Sequence[Channel], rate: float) -> list[Channel]:
    """The largest set of neighbouring channels that `rate` holds; all of them if it holds none."""
    bands = [(channel, _band(channel)) for channel in channels]
    windows = (
        [channel for channel, band in bands if low <= band.low and band.high <= low + rate * _USABLE]
        for low in sorted({band.low for _, band in bands})
    )
    return max(windows, key=len) or list(channels)


def _clear(freq: float, channels: Sequence[Channel]) -> bool:
    return not any(_band(channel, _GUARD).holds(freq) for channel in channels)


def _seams(channels: Sequence[Channel]) -> list[float]:
    """The points halfway between the facing edges of neighbours."""
    return [(below.high + above.low) / 2 for below, above in pairwise(sorted(map(_band, channels)))]


def _spike_spots(channels: Sequence[Channel], near: float) -> list[float]:
    """Places for the DC spike, best first: clear of every channel, then on the edge of one, then `near`."""
    spots = [near, *_seams(channels), *_extent(channels, 2 * _GUARD)]
    clear = [spot for spot in spots if _clear(spot, channels)]
    return [
        spot
        for kind in (clear, _seams(channels), [near])
        for spot in sorted(kind, key=lambda s: abs(s - near))
    ]


def _in_reach(
    channels: Sequence[Channel], center: float | None, rate: float
) -> tuple[Sequence[Channel], float]:
    """The channels to aim for, and their centre."""
    if center is not None:
        return channels, center
    kept = _most_that_fit(channels, rate)
    return kept, _extent(kept).middle


def choose_rate(
    channels: Sequence[Channel], center: float | None, rates: Sequence[float], moves_lo: bool
) -> float:
    """The lowest of `rates` that holds the channels and a clear place for the spike, or else the highest."""
    kept, center = _in_reach(channels, center, rates[-1])
    needed = _rate_needed(kept, center if moves_lo else _spike_spots(channels, center)[0])
    return next((rate for rate in rates if rate >= needed), rates[-1])


def choose_center(
    channels: Sequence[Channel], center: float | None, rate: float, moves_lo: bool, fixed: bool
) -> tuple[float, float]:
    """The centre to tune to, and the oscillator's offset from it.

    A given `center` is kept, unless it is not `fixed` and only moving it takes the spike out of a channel.
    """
    kept, center = _in_reach(channels, center, rate)
    spots = _spike_spots(channels, center)
    if moves_lo:
        # Beyond this the offset might exceed what the device's digital mixer can take back.
        return center, next(spot for spot in spots if abs(spot - center) <= rate) - center
    if fixed:
        return center, 0.0
    enough = max(rate * _STRETCH, _rate_needed(kept, center))
    return next(spot for spot in spots if _rate_needed(kept, spot) <= enough), 0.0
