"""Listens for frames whose carriers are unknown.

    samples ─▶ ring ─▶ lookouts ─▶ sightings ─▶ posts ─▶ referee ─▶ packets

A post is an ordinary receiver for one SF and polarity, opened on the carrier of a sighting. It starts in the
ring, before the preamble, and closes once it has nothing more to read. All is decided in steps of a fixed
size, so the packets do not depend on how the input was cut.
"""

import logging
import math
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from lorafast._engine.copies import carrier_offset
from lorafast._engine.lookouts import REST_SYMBOLS, Kind, Lookouts, Past, Sighting
from lorafast._engine.referee import Box, Referee
from lorafast._engine.stream import Setup
from lorafast._engine.threads import Workers
from lorafast._engine.tuned import Heard, Rejection, Tuned, corrected, on_channel
from lorafast.channels import Channel, offset_of
from lorafast.packet import Packet

_log = logging.getLogger(__name__)

# Memory grows with the samples in the longest symbol, by about 300 bytes for each.
MOST_SYMBOL_SAMPLES = 1 << 21
# A step is at least as long as a lane holds samples back, so that the copies of a frame come within two.
_STEP_S = 10e-3
# The lookouts each run through this many samples at a time, with their sums in the cache.
_BATCH = 1 << 19
# A sighting sums eight symbols, which may end after the preamble; a post learns the noise before them.
_REPLAYED_SYMBOLS = 13
# From a preamble's last upchirp until a lane has opened its frame.
_OPENING_SYMBOLS = 16
# 255 bytes at SF5 and 4/8. A post that is still busy this long after its time is reading later frames.
_LONGEST_FRAME_SYMBOLS = 900
# A post serves the sightings within this share of its bandwidth. It hears a quarter to each side.
_SERVED = 0.1
# Up to this many bandwidths, one channel at the centre hears every frame that fits the band.
_ONE_CHANNEL_HEARS = 1.5
# This bounds the work that a band full of chirps can cause.
_MOST_POSTS = 96
# Hardly a frame decodes below this. Among so many posts, steady FSK now and then passes for one.
_FAINTEST_SF7_DB, _DB_PER_SF = -14.0, 2.75
_INVERTED = {"normal": {False}, "inverted": {True}, "both": {False, True}}


@dataclass(eq=False)
class Post:
    listener: Tuned
    ppm: float
    position: int
    """The next sample that it takes."""
    longest_frame_s: float
    until: float = math.inf
    """From this sample on it closes, as soon as it is not busy."""
    box: Box | None = None
    """Where it listens, unless that is on the channels that have a place."""
    carrier_hz: float = 0.0
    key: object = None


def _is_figment(packet: Packet) -> bool:
    """Whether nothing but its header speaks for a frame that is too faint to have been read."""
    return not packet.crc_ok and packet.snr_db < _FAINTEST_SF7_DB - _DB_PER_SF * (packet.sf - 7)


def is_searched(channel: Channel, rate: float) -> bool:
    return channel.anywhere and rate > _ONE_CHANNEL_HEARS * channel.bw


def within_limit(channels: Iterable[Channel], rate: float) -> tuple[Channel, ...]:
    """The channels, without the SFs whose search would take too much memory. Warns of those."""
    kept, left_out = [], []
    for channel in channels:
        most = MOST_SYMBOL_SAMPLES if channel.anywhere else math.inf
        sfs = tuple(sf for sf in channel.sfs if Kind(channel.bw, sf).symbol_s * rate <= most)
        if sfs:
            kept.append(channel if sfs == channel.sfs else replace(channel, sfs=sfs))
        if sfs != channel.sfs:
            left_out.append(f"SF{channel.sfs[len(sfs)]} and up at {channel.bw / 1e3:.4g} kHz")
    if left_out:
        words = (
            f"at {rate / 1e6:g} MS/s the search cannot cover {', '.join(left_out)}: its limit is "
            f"{MOST_SYMBOL_SAMPLES:,} samples in a symbol; take a lower rate, or give the channel"
        )
        if not kept:
            raise ValueError(words)
        _log.warning("%s", words)
    return tuple(kept)


class Search:
    """Hears the channels that are `anywhere`, and the others beside them, as `Tuned` does those alone."""

    def __init__(self, setup: Setup, workers: Workers, origin_s: float, ppm: float = 0.0) -> None:
        self._setup, self._workers, self._origin_s, self._ppm = setup, workers, origin_s, ppm
        self._sought: dict[tuple[Kind, bool], list[Channel]] = defaultdict(list)
        for channel in filter(self._is_sought, setup.channels):
            for kind in (Kind(channel.bw, sf) for sf in channel.sfs):
                for inverted in (
                    _INVERTED[channel.iq] if kind.symbol_s * setup.rate <= MOST_SYMBOL_SAMPLES else ()
                ):
                    self._sought[kind, inverted].append(channel)
        self._step = 1 << min(math.ceil(math.log2(_STEP_S * setup.rate)), 20)
        self._batch = max(_BATCH, self._step)
        longest_s = max((kind.symbol_s for kind, _ in self._sought), default=0)
        self._past = Past(
            _REPLAYED_SYMBOLS * longest_s * setup.rate + self._step + self._batch + 1, self._step
        )
        true_rate = setup.rate * (1 + ppm * 1e-6)
        self._lookouts = Lookouts(self._sought, true_rate, self._step, self._batch) if self._sought else None
        self._position, self._sheds = 0, False
        self._referee = Referee(self._in_flight)
        self._posts: list[Post] = []
        self._stand(ppm)
        for channel in setup.channels:
            if channel.anywhere and not is_searched(channel, setup.rate):
                self._open_at([channel], 0.0, 0, ppm)

    def feed(self, samples: NDArray[Any]) -> list[Heard]:
        heard = []
        for first in range(0, len(samples), self._batch):
            self._past.append(samples[first : first + self._batch])
            if self._past.end >= self._position + self._step:
                heard += self._advance(self._past.end - self._past.end % self._step)
        return heard

    def finish(self) -> list[Heard]:
        heard = self._advance(self._past.end)
        for post in self._posts:
            self._note(post, post.listener.finish())
        return heard + self._publish(self._referee.release())

    def shed(self, on: bool) -> None:
        self._sheds = on
        for post in self._posts:
            post.listener.shed(on)

    def _is_sought(self, channel: Channel) -> bool:
        return is_searched(channel, self._setup.rate)

    def _is_near(self, channel: Channel, carrier_hz: float) -> bool:
        """Whether a frame on that carrier may be one of a channel that is sought."""
        return True

    def _likely_ppm(self, channels: list[Channel], carrier_hz: float) -> float:
        return self._ppm

    def _publish(self, heard: list[Heard]) -> list[Heard]:
        return heard

    def _stand(self, ppm: float) -> None:
        """From now on, listen without a break to the channels that have a place."""
        if channels := tuple(channel for channel in self._setup.channels if not channel.anywhere):
            self._open(replace(self._setup, channels=channels), self._position, ppm)

    def _advance(self, end: int) -> list[Heard]:
        sightings = deque(self._lookouts.scan(self._past, end, self._workers) if self._lookouts else ())
        heard = []
        while self._position < end:
            self._position = min(self._position + self._step, end)
            while sightings and sightings[0].position <= self._position and self._lookouts:
                self._follow_up(sightings.popleft())
            for post in self._posts:
                for samples in self._past.between(post.position, self._position):
                    self._note(post, post.listener.feed(samples))
                post.position = self._position
            self._posts = [post for post in self._posts if self._stays(post)]
            heard += self._publish(self._referee.release(self._seconds(self._position)))
        return heard

    def _stays(self, post: Post) -> bool:
        overdue_s = (self._position - post.until) / self._setup.rate
        return overdue_s < 0 or (overdue_s < post.longest_frame_s and post.listener.busy)

    def _follow_up(self, sighting: Sighting) -> None:
        position, kind, inverted, carrier_hz = sighting
        channels = [c for c in self._sought.get((kind, inverted), ()) if self._is_near(c, carrier_hz)]
        if not channels:
            return
        symbol, key = kind.symbol_s * self._setup.rate, (kind, inverted, channels)
        until = position + max(REST_SYMBOLS * symbol, self._step) + _OPENING_SYMBOLS * symbol + self._step
        for post in self._posts:
            if post.key == key and abs(post.carrier_hz - carrier_hz) < _SERVED * kind.bw:
                post.until = until
                return
        first = max(position - math.ceil(_REPLAYED_SYMBOLS * symbol), 0)
        narrowed = [replace(c, sfs=(kind.sf,), iq="inverted" if inverted else "normal") for c in channels]
        if len(self._posts) < _MOST_POSTS:
            post = self._open_at(narrowed, carrier_hz, first, self._likely_ppm(channels, carrier_hz))
            post.until, post.key = until, key
        else:
            channel = replace(narrowed[0], freq=None, offset=carrier_hz, anywhere=False)
            rejection = Rejection("overload", channel, kind.sf, self._seconds(first), {})
            self._referee.hold(rejection, carrier_hz, self._seconds(self._position), object())

    def _open_at(self, channels: list[Channel], carrier_hz: float, first: int, ppm: float) -> Post:
        placed = dict.fromkeys(replace(c, freq=None, offset=carrier_hz, anywhere=False) for c in channels)
        # Without a centre, a post does not take its own mistuning for an error of the sender's crystal.
        post = self._open(replace(self._setup, center=None, channels=tuple(placed)), first, ppm)
        post.carrier_hz = carrier_hz
        post.box = Box(
            self._seconds(first), math.inf, carrier_hz + self._lowered_hz(self._ppm), channels[0].bw
        )
        return post

    def _open(self, setup: Setup, first: int, ppm: float) -> Post:
        longest_s = _LONGEST_FRAME_SYMBOLS * max(Kind(c.bw, c.sfs[-1]).symbol_s for c in setup.channels)
        post = Post(Tuned(setup, self._workers, self._seconds(first), ppm), ppm, first, longest_s)
        if self._sheds:
            post.listener.shed(True)
        self._posts.append(post)
        return post

    def _note(self, post: Post, heard: list[Heard]) -> None:
        """Hand what a post heard to the referee, as if it had this search's centre and crystal."""
        center = self._setup.center
        for each in heard:
            if isinstance(each, Rejection):
                offset_hz = post.box.carrier_hz if post.box else offset_of(each.channel, center)
                self._referee.hold(each, offset_hz, self._seconds(self._position), post)
                continue
            if post.box and _is_figment(each):
                continue
            packet = each
            if post.box:
                offset_hz = packet.offset_hz + self._lowered_hz(post.ppm)
                packet = replace(
                    packet, offset_hz=offset_hz, freq_hz=None if center is None else center + offset_hz
                )
            if post.ppm != self._ppm:
                packet = corrected(packet, self._ppm - post.ppm)
            if post.box:
                packet = on_channel(packet, carrier_offset(packet), center)
            self._referee.hold(packet, packet.offset_hz, self._seconds(self._position), post)

    def _in_flight(self, box: Box, source: object) -> bool:
        return any(p is not source and p.box and p.box.overlaps(box) and p.listener.busy for p in self._posts)

    def _lowered_hz(self, ppm: float) -> float:
        """How much lower than it is a carrier appears."""
        return (self._setup.center or 0.0) * ppm * 1e-6

    def _seconds(self, position: int) -> float:
        return self._origin_s + position / self._setup.rate
