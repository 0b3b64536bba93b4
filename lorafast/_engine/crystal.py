"""Finds how fast the radio's crystal runs, from the frames that it hears, and follows it.

A crystal that is e fast lowers a carrier f by f e, and slows each sender's clock by e. At first the known
channels are searched for, so that no frame is lost. Once enough frames agree, the search ends, and the
channels alone are listened to, where the estimate puts them.
"""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from lorafast._engine.copies import carrier_offset
from lorafast._engine.search import Search
from lorafast._engine.stream import Setup
from lorafast._engine.threads import Workers
from lorafast._engine.tuned import Heard, corrected, on_channel
from lorafast.channels import Channel, offset_of
from lorafast.packet import Packet

# The radio may be 100 ppm off, and a sender as far as a usual crystal goes the other way.
_RADIO_PPM, _SENDER_PPM = 100, 20
# The estimate is the median of this many frames, and settled once this many agree.
_REMEMBERED, _AGREEING = 15, 5
# The clock of a frame of fewer chips is not measured within a few ppm.
_CLOCK_CHIPS = 1 << 14
# The channels are moved when they are this share of a bandwidth, and this many ppm, from the estimate.
_MOVE_SHARE, _MOVE_PPM = 0.03, 1.0
# The channels stay on in their old place for this many symbols: a long preamble, until its frame is open.
_HANDOVER_SYMBOLS = 32


class Crystal:
    """The estimate. It outlives the gaps in the samples."""

    def __init__(self) -> None:
        self._frames: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED)
        self.ppm: float | None = None
        self.settled = False

    def note(self, packet: Packet, by_carrier: bool) -> None:
        """Take a packet that was heard with no correction. Only on a known channel does its carrier tell."""
        if packet.crc_ok is False:
            return
        if by_carrier and packet.freq_hz:
            self._frames.append((-1e6 * packet.cfo_hz / packet.freq_hz, -packet.clock_ppm))
        elif packet.crc_ok and (packet.end_s - packet.start_s) * packet.bw_hz >= _CLOCK_CHIPS:
            self._frames.append((-packet.clock_ppm, -packet.clock_ppm))
        else:
            return
        self.ppm = ppm = float(np.median([found for found, _ in self._frames]))
        # A stranger beside the channel has the carrier of a crystal that is off, but not the clock.
        agreeing = sum(
            max(abs(found - ppm), abs(clock - found)) < _SENDER_PPM for found, clock in self._frames
        )
        self.settled |= agreeing >= _AGREEING and 2 * agreeing > len(self._frames)


def corrected_by_clocks(packets: Iterable[Packet]) -> tuple[list[Packet], float | None]:
    """Packets of a search, on their carriers as all their clocks together correct them; and that ppm."""
    packets, crystal = list(packets), Crystal()
    for packet in sorted(packets, key=lambda packet: (packet.end_s - packet.start_s) * packet.bw_hz):
        crystal.note(packet, by_carrier=False)
    return [_on_true_carrier(packet, crystal.ppm or 0.0) for packet in packets], crystal.ppm


def _on_true_carrier(packet: Packet, ppm: float) -> Packet:
    true = corrected(packet, ppm)
    return on_channel(
        true, carrier_offset(true), None if true.freq_hz is None else true.freq_hz - true.offset_hz
    )


class Following(Search):
    """A search that works with no correction, and corrects each packet as it gives it out."""

    def __init__(self, setup: Setup, workers: Workers, origin_s: float, crystal: Crystal) -> None:
        self._crystal = crystal
        self._known = [channel for channel in setup.channels if not channel.anywhere]
        super().__init__(setup, workers, origin_s)

    def _is_sought(self, channel: Channel) -> bool:
        return super()._is_sought(channel) if channel.anywhere else not self._crystal.settled

    def _implied_ppm(self, channel: Channel, carrier_hz: float) -> float:
        return (
            1e6 * (offset_of(channel, self._setup.center) - carrier_hz) / (self._setup.freq_of(channel) or 1)
        )

    def _is_near(self, channel: Channel, carrier_hz: float) -> bool:
        if channel.anywhere:
            return True
        reach_hz = (self._setup.freq_of(channel) or 0) * (_RADIO_PPM + _SENDER_PPM) * 1e-6 + channel.bw / 4
        return abs(carrier_hz - offset_of(channel, self._setup.center)) < reach_hz

    def _likely_ppm(self, channels: list[Channel], carrier_hz: float) -> float:
        if self._crystal.ppm is not None:
            return self._crystal.ppm
        implied = (self._implied_ppm(channel, carrier_hz) for channel in channels if not channel.anywhere)
        return max(min(min(implied, key=abs, default=0.0), _RADIO_PPM), -_RADIO_PPM)

    def _channel_of(self, packet: Packet) -> Channel | None:
        """Where two channels are in reach, the estimate decides, or else the sender's clock."""
        carrier_hz = carrier_offset(packet)
        expected = -packet.clock_ppm if self._crystal.ppm is None else self._crystal.ppm
        return min(
            (
                channel
                for channel in self._known
                if channel.bw == packet.bw_hz
                and packet.sf in channel.sfs
                and self._is_near(channel, carrier_hz)
            ),
            key=lambda channel: abs(self._implied_ppm(channel, carrier_hz) - expected),
            default=None,
        )

    def _publish(self, heard: list[Heard]) -> list[Heard]:
        published: list[Heard] = []
        for each in heard:
            if not isinstance(each, Packet):
                published.append(each)
            elif channel := self._channel_of(each):
                packet = on_channel(each, offset_of(channel, self._setup.center), self._setup.center)
                self._crystal.note(packet, by_carrier=True)
                published.append(corrected(packet, self._crystal.ppm or 0.0))
            elif len(self._known) < len(self._setup.channels):
                self._crystal.note(each, by_carrier=False)
                published.append(_on_true_carrier(each, self._crystal.ppm or 0.0))
        if published and self._known:
            self._follow()
        return published

    def _stand(self, ppm: float) -> None:
        super()._stand(ppm if self._crystal.ppm is None else self._crystal.ppm)

    def _follow(self) -> None:
        standing, ppm = self._standing, self._crystal.ppm
        if ppm is None or len(standing) != 1:
            return
        least_ppm = 1e6 * _MOVE_SHARE * min(c.bw / (self._setup.freq_of(c) or 1) for c in self._known)
        if abs(ppm - standing[0].ppm) > max(least_ppm, _MOVE_PPM):
            longest_s = max((1 << channel.sfs[-1]) / channel.bw for channel in self._known)
            standing[0].until = self._position + math.ceil(_HANDOVER_SYMBOLS * longest_s * self._setup.rate)
            self._stand(ppm)
        elif self._crystal.settled and len(self._known) == len(self._setup.channels):
            self._sought.clear()
