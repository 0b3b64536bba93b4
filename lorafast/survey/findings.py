"""Sums up found frames as channels and signals, and words the `rx` flags that decode them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from statistics import median

from lorafast._engine.copies import carrier_offset
from lorafast._text import with_prefix
from lorafast.packet import Packet

# Carriers within this share of a bandwidth are one channel: each is then well inside the receiver's BW/4.
_CHANNEL_SPREAD = 1 / 3
# A channel is rounded to a power of ten that is at most this share of its bandwidth.
_PRECISION = 0.02


@dataclass(frozen=True)
class Signal:
    """The frames on one channel that share their settings. The fields are the keys of `scan --json`."""

    freq_hz: float | None
    offset_hz: float
    bw_hz: float
    sf: int
    inverted: bool
    sync_word: int
    frames: int
    crc_failed: int
    snr_db: float


def summarise(frames: Iterable[Packet], rate: float) -> list[Signal]:
    """The signals among frames that were received at `rate`, in order of frequency."""
    signals = []
    for channel in _channels(frames):
        freq, offset = _place(channel, rate)
        kinds: dict[tuple[float, int, bool, int], list[Packet]] = defaultdict(list)
        for frame in channel:
            kinds[frame.bw_hz, frame.sf, frame.inverted, frame.sync_word].append(frame)
        for kind, alike in kinds.items():
            failed = sum(frame.crc_ok is False for frame in alike)
            snr_db = round(median(frame.snr_db for frame in alike), 1)
            signals.append(Signal(freq, offset, *kind, len(alike), failed, snr_db))
    return sorted(signals, key=lambda s: (s.freq_hz or s.offset_hz, s.bw_hz, s.sf, s.inverted, s.sync_word))


def on_their_channels(frames: Iterable[Packet], rate: float) -> list[Packet]:
    """The frames in order of their starts, as heard on the channels that `summarise` names."""
    moved = []
    for channel in _channels(frames):
        freq, offset = _place(channel, rate)
        for frame in channel:
            cfo_hz = _carrier(frame) - (offset if freq is None else freq)
            moved.append(
                replace(frame, freq_hz=freq, offset_hz=carrier_offset(frame) - cfo_hz, cfo_hz=cfo_hz)
            )
    return sorted(moved, key=lambda frame: frame.start_s)


def _carrier(frame: Packet) -> float:
    """Absolute where that is known."""
    return carrier_offset(frame) if frame.freq_hz is None else frame.freq_hz + frame.cfo_hz


def _channels(frames: Iterable[Packet]) -> Iterator[list[Packet]]:
    def kind(frame: Packet) -> tuple[float, bool]:
        return frame.bw_hz, frame.freq_hz is None

    channel: list[Packet] = []
    for frame in sorted(frames, key=lambda frame: (kind(frame), _carrier(frame))):
        lowest = channel[0] if channel else frame
        if kind(frame) != kind(lowest) or _carrier(frame) - _carrier(lowest) > frame.bw_hz * _CHANNEL_SPREAD:
            yield channel
            channel = []
        channel.append(frame)
    if channel:
        yield channel


def _place(channel: list[Packet], rate: float) -> tuple[float | None, float]:
    """A round frequency and its offset, amid the carriers and inside the recording."""
    frame = channel[0]
    center = 0.0 if frame.freq_hz is None else round(frame.freq_hz - frame.offset_hz, 3)
    digits = -math.floor(math.log10(frame.bw_hz * _PRECISION))
    middle = round((_carrier(frame) + _carrier(channel[-1])) / 2, digits)
    reach = math.floor((rate - frame.bw_hz) / 2)
    offset = min(max(middle - center, -reach), reach) + 0.0
    return None if frame.freq_hz is None else center + offset, offset


def rx_flags(signals: Iterable[Signal]) -> list[list[str]]:
    """The channel flags of the `rx` commands that decode the signals: one command for each bandwidth."""
    by_bw: dict[float, list[Signal]] = defaultdict(list)
    for signal in signals:
        by_bw[signal.bw_hz].append(signal)
    commands = []
    for bw, group in sorted(by_bw.items()):
        lists = {
            "--freq": [with_prefix(s.freq_hz) for s in group if s.freq_hz is not None],
            "--offset": [with_prefix(s.offset_hz) for s in group if s.freq_hz is None],
            "--bw": [bandwidth_name(bw)],
            "--sf": [str(sf) for sf in sorted({s.sf for s in group})],
        }
        named = {flag: ",".join(dict.fromkeys(words)) for flag, words in lists.items() if words}
        commands.append([word for pair in named.items() for word in pair])
    return commands


def bandwidth_name(bw: float, unit: str = "") -> str:
    """Like `41.67k` or `41.67 kHz`: near enough to be read back as the exact bandwidth."""
    return with_prefix(float(f"{bw:.4g}"), unit)
