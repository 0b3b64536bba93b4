"""The receiving end of the testbed: samples in, and a Point out for each gain."""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from lorafast import stages
from lorafast._text import printable
from lorafast.lab import snr
from lorafast.lab.modem import Modem
from lorafast.lab.protocol import BEGIN, END, Protocol
from lorafast.lab.results import Errors, Point, Tally
from lorafast.packet import Packet
from lorafast.radio import Block
from lorafast.receiver import TracingReceiver

_LOG = logging.getLogger(__name__)
# The paper's rule: a packet whose power lies further than this from the mean at its gain is left out.
_KEPT_WITHIN_DB = 1.0
# This many symbols give one frame's SNR to about 0.2 dB at the weakest levels.
_SNR_SYMBOLS = 64
# Frames of samples kept: one that the receiver finds under another comes out when that one has ended.
_KEPT_FRAMES = 2
_KEPT_EXTRA_S = 0.5


@dataclass(frozen=True, slots=True)
class _Heard:
    errors: Errors
    rssi_dbfs: float
    powers: snr.Powers


def _mean_db(levels: list[float]) -> float:
    return 10 * math.log10(np.mean(10 ** (np.array(levels) / 10))) if levels else math.nan


@dataclass
class _Step:
    """What has been heard since a `begin` marker."""

    gain_db: float
    heard: dict[int, _Heard] = field(default_factory=dict)
    tally: Tally = field(default_factory=Tally)
    lost_samples: int = 0

    def point(self, frames: int) -> Point:
        mean_dbfs = _mean_db([frame.rssi_dbfs for frame in self.heard.values()])
        kept = [frame for frame in self.heard.values() if abs(frame.rssi_dbfs - mean_dbfs) <= _KEPT_WITHIN_DB]
        for frame in kept:
            self.tally.add_found(frame.errors)
        for _ in range(frames - len(self.heard)):
            self.tally.add_lost()
        snr_db = snr.snr_db([frame.powers for frame in kept])
        return self.tally.point(snr_db, gain_db=self.gain_db, rssi_dbfs=mean_dbfs)


class Meter:
    """A point counts only if both its markers were heard: else some frames may never have been sent."""

    def __init__(
        self,
        modem: Modem,
        protocol: Protocol,
        gains: Iterable[float],
        receiver: TracingReceiver,
        progress: Callable[[float, int], None] | None = None,
    ) -> None:
        self._modem, self._protocol, self._receiver, self._progress = modem, protocol, receiver, progress
        self.waiting = set(gains)
        """The gains that have no point yet."""
        self.position = 0
        """The index of the next sample."""
        self._markers = {
            protocol.marker(kind, gain): (kind, gain) for kind in (BEGIN, END) for gain in self.waiting
        }
        self._history = snr.RecentSamples(
            receiver.rate, _KEPT_FRAMES * modem.phy.airtime(modem.length) + _KEPT_EXTRA_S
        )
        self._step: _Step | None = None
        self._passed_over = b""

    @property
    def gain_db(self) -> float | None:
        """That of the point being measured."""
        return self._step.gain_db if self._step else None

    def feed(self, block: Block) -> list[Point]:
        packets = []
        if gap := block.start - self.position:
            packets = self._receiver.skip(gap)
            if self._step:
                self._step.lost_samples += gap
        self.position = block.start + len(block.samples)
        self._history.add(block.start, block.samples)
        return self._points(packets + self._receiver.feed(block.samples))

    def flush(self) -> list[Point]:
        return self._points(self._receiver.flush())

    def _points(self, packets: list[Packet]) -> list[Point]:
        points = []
        for packet in packets:
            if packet.crc_ok and packet.payload.startswith(f"{BEGIN} ".encode()):
                self._begin(packet.payload)
            elif self._step and self._markers.get(packet.payload) == (END, self._step.gain_db):
                points.append(self._end(self._step))
            elif self._step and self._modem._has_our_shape(packet):
                self._hear(self._step, packet)
        return points

    def _begin(self, marker: bytes) -> None:
        _, gain_db = self._markers.get(marker, (BEGIN, math.nan))
        self._step = _Step(gain_db) if gain_db in self.waiting else None
        if not self._step and marker != self._passed_over:
            self._passed_over = marker
            awaited = self._protocol.marker(BEGIN, min(self.waiting, default=0.0)).decode()
            words = printable(marker.decode(errors="replace"))
            _LOG.warning("passing over '%s' (gain, frames, length, seed); next is '%s'", words, awaited)

    def _end(self, step: _Step) -> Point:
        self._step = None
        self.waiting.remove(step.gain_db)
        if step.lost_samples:
            lost_s = step.lost_samples / self._receiver.rate
            _LOG.warning(
                "gain %g dB: %.3f s of samples were lost; frames in them count as errors",
                step.gain_db,
                lost_s,
            )
        return step.point(self._protocol.frames)

    def _hear(self, step: _Step, packet: Packet) -> None:
        number = self._protocol.number_of(packet.payload)
        if number is None:
            return
        payload = self._protocol.payload(number)
        if packet.crc_ok:
            step.tally.add_delivered(packet.payload == payload)
        errors = self._modem._errors(payload, packet)
        # A burst that the sender knows it spoilt is sent again, and the better copy counts.
        if number not in step.heard or errors < step.heard[number].errors:
            step.heard[number] = _Heard(errors, packet.rssi_dbfs, self._powers(payload, packet))
        if self._progress:
            self._progress(step.gain_db, number + 1)

    def _powers(self, payload: bytes, packet: Packet) -> snr.Powers:
        sent = stages.encode(payload, self._modem.phy)
        compared = self._modem._compared(len(sent))
        symbols = slice(compared.start, min(compared.stop, compared.start + _SNR_SYMBOLS))
        return snr.powers(self._history, packet, sent, symbols)
