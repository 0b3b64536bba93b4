"""The ordinary receivers that a search opens and closes. Each reads its samples from a start of its own."""

import math
from dataclasses import dataclass, replace

from lorafast._engine.copies import carrier_offset
from lorafast._engine.past import Limited, Past
from lorafast._engine.referee import REMARK, Box
from lorafast._engine.stream import Setup
from lorafast._engine.threads import Workers
from lorafast._engine.tuned import Heard, Rejection, Tuned, corrected, on_channel
from lorafast.channels import Channel
from lorafast.packet import Packet

# 255 bytes at SF5 and 4/8. A post that is still busy this long after its time is reading later frames.
_LONGEST_FRAME_SYMBOLS = 900
# Frames start to fail at this SNR. Among so many posts, periodic FSK now and then passes for one a little
# above it, but is loud.
_FAINTEST_SF7_DB, _DB_PER_SF, _BESIDE_LOUD_DB = -13.0, 2.75, 5.0
# A frame is open within this many symbols of the last six upchirps' start.
CATCH_UP_SYMBOLS = 22


@dataclass
class Site:
    """What the posts of one search share. Whatever crystal a post assumes, it reports as for `ppm`."""

    setup: Setup
    workers: Workers
    origin_s: float
    ppm: float
    past: Past
    limited: Limited
    sheds: bool = False

    def seconds(self, position: int) -> float:
        return self.origin_s + position / self.setup.rate

    def lowered_hz(self, ppm: float) -> float:
        """How much lower than it is a carrier appears."""
        return (self.setup.center or 0.0) * ppm * 1e-6


class Post:
    """Listens to channels that have a place, from sample `first`. From `until` it closes once it is idle."""

    def __init__(self, site: Site, setup: Setup, first: int, ppm: float, past: Past | None = None) -> None:
        self._site, self._setup, self._position, self.ppm = site, setup, first, ppm
        self.until, self._doubted = math.inf, False
        self.listeners: dict[Past, Tuned] = {}
        self._listen(past or site.past, first)

    @property
    def busy(self) -> bool:
        return any(listener.busy for listener in self.listeners.values())

    @property
    def is_over(self) -> bool:
        overdue_s = (self._position - self.until) / self._setup.rate
        if overdue_s < 0:
            return False
        longest_s = max((1 << channel.sfs[-1]) / channel.bw for channel in self._setup.channels)
        return not self.busy or overdue_s > _LONGEST_FRAME_SYMBOLS * longest_s

    def advance(self, end: int) -> list[Heard]:
        first, self._position = self._position, end
        return [heard for past in self.listeners for heard in self._read(past, first, end)]

    def finish(self) -> list[Heard]:
        return [heard for past, each in self.listeners.items() for heard in self._news(past, each.finish())]

    def shed(self, on: bool) -> None:
        for past, listener in self.listeners.items():
            listener.shed(on or self._spares(past))

    def spare(self) -> None:
        """It probably hears another post's frame, in part: what fails is not worth a second look."""
        self._doubted = True
        self.shed(True)

    def _spares(self, past: Past) -> bool:
        """Most frames that fail in the limited samples are distortions."""
        return self._doubted or past is self._site.limited

    def _listen(self, past: Past, first: int) -> None:
        site = self._site
        self.listeners[past] = Tuned(self._setup, site.workers, site.seconds(first - past.delay), self.ppm)
        self.shed(site.sheds)

    def _read(self, past: Past, first: int, end: int) -> list[Heard]:
        listener = self.listeners[past]
        return self._news(past, [heard for run in past.between(first, end) for heard in listener.feed(run)])

    def _news(self, past: Past, heard: list[Heard]) -> list[Heard]:
        if self._spares(past):
            heard = [each for each in heard if isinstance(each, Packet) or each.reason != REMARK]
        return self._reported(heard)

    def _reported(self, heard: list[Heard]) -> list[Heard]:
        ppm = self._site.ppm - self.ppm
        return [corrected(each, ppm) if ppm and isinstance(each, Packet) else each for each in heard]


class FoundPost(Post):
    """Listens around a carrier in the samples, and reports each frame on its own.

    The samples as they came give a frame's true strength, and the limited ones a frame beneath a loud signal.
    It starts on those that suit its band, and goes back for the others only if they can tell it more.
    """

    def __init__(
        self, site: Site, channels: list[Channel], carrier_hz: float, first: int, ppm: float, seen: int | None
    ) -> None:
        """`seen` is the sample up to which the limiter is known to have run; None if it has no part."""
        placed = dict.fromkeys(replace(c, freq=None, offset=carrier_hz, anywhere=False) for c in channels)
        bw, limited = channels[0].bw, site.limited
        catch_up = CATCH_UP_SYMBOLS * (1 << channels[0].sfs[-1]) / bw * site.setup.rate
        self._has_choice = seen is not None and max(seen - first, catch_up) <= limited.kept
        self._bins = 0 if seen is None else limited.bins_of(carrier_hz, bw)
        self._loud = seen is not None and self._has_choice and limited.was_loud(self._bins, first, seen)
        # Without a centre, a lane does not take the post's mistuning for an error of the sender's crystal.
        setup = replace(site.setup, center=None, channels=tuple(placed))
        super().__init__(site, setup, first, ppm, limited if self._loud else site.past)
        self.carrier_hz, self.first = carrier_hz, first
        self.merit = math.inf
        """Of its best sighting."""
        self.box = Box(site.seconds(first), math.inf, carrier_hz + site.lowered_hz(site.ppm), bw)

    def advance(self, end: int) -> list[Heard]:
        site, first = self._site, self._position
        self._loud = self._loud or site.limited.was_loud(self._bins, max(first, end - site.limited.kept), end)
        heard = super().advance(end)
        if not self._has_choice:
            return heard
        if site.limited in self.listeners:
            other, wanted = site.past, bool(heard) or self.busy
        else:
            # A frame that outlasts the limited samples takes them at the last moment, for what may come.
            outlasts = end - self.first > site.limited.kept
            other, wanted = site.limited, self._loud or (outlasts and self.busy)
        if wanted:
            self._has_choice, first = False, max(self.first, first - other.kept)
            self._listen(other, first)
            heard += self._read(other, first, end)
        return heard

    def _reported(self, heard: list[Heard]) -> list[Heard]:
        return [
            self._placed(each) for each in heard if isinstance(each, Rejection) or not self._is_figment(each)
        ]

    def _placed(self, heard: Heard) -> Heard:
        if isinstance(heard, Rejection):
            return heard._replace(channel=replace(heard.channel, offset=self.box.carrier_hz))
        center, offset_hz = self._site.setup.center, heard.offset_hz + self._site.lowered_hz(self.ppm)
        packet = replace(heard, offset_hz=offset_hz, freq_hz=None if center is None else center + offset_hz)
        packet = corrected(packet, self._site.ppm - self.ppm)
        packet = on_channel(packet, carrier_offset(packet), center)
        return (
            packet if packet.start_s >= self._site.origin_s else replace(packet, start_s=self._site.origin_s)
        )

    def _is_figment(self, packet: Packet) -> bool:
        """Whether nothing but its header speaks for a frame that is too faint to have been read."""
        faintest_db = _FAINTEST_SF7_DB - _DB_PER_SF * (packet.sf - 7) + _BESIDE_LOUD_DB * self._loud
        return not packet.crc_ok and packet.snr_db < faintest_db
