"""Listens for frames whose carriers are unknown.

    samples ─▶ limiter ─▶ lookouts ─▶ sightings ─▶ posts ─▶ referee ─▶ packets

A post is an ordinary receiver for one SF and polarity, opened on the carrier of a sighting. It starts in the
past, before the preamble, and closes once it has nothing more to read. All is decided in steps of a fixed
size, so the packets do not depend on how the input was cut.
"""

import logging
import math
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from typing import Any

from numpy.typing import NDArray

from lorafast._engine.frontend import hop_size
from lorafast._engine.lookouts import ChirpKind, Lookouts, Sighting, rest_s
from lorafast._engine.past import Limited, Past
from lorafast._engine.posts import CATCH_UP_SYMBOLS, FoundPost, Post, Site
from lorafast._engine.referee import Box, Referee
from lorafast._engine.stream import Setup
from lorafast._engine.threads import Workers
from lorafast._engine.tuned import Heard, Rejection
from lorafast.channels import Channel

_log = logging.getLogger(__name__)

# Memory grows with the samples in the longest symbol, by about 300 bytes for each, and with the rate.
MOST_SYMBOL_SAMPLES, MOST_RATE = 1 << 21, 250e6
# A step is at least as long as a lane holds samples back, so that the copies of a frame come within two.
_STEP_S, _STEP_CHIPS, _LONGEST_STEP = 10e-3, 64, 1 << 20
# The lookouts each run through this many samples at a time, with their sums in the cache.
_BATCH = 1 << 19
# A sighting sums eight symbols, which may end after the preamble; a post learns the noise before them.
_REPLAYED_SYMBOLS = 13
# From a preamble's last upchirp until a lane has opened its frame.
_OPENING_SYMBOLS = 16
# The filters before a lane hold samples back for this long, at most.
_FILTERS_S = 8e-3
# Samples are kept for as long as most frames last, as far as this many hold that.
_KEPT_S, _MOST_KEPT = 0.5, 1 << 22
# A post serves the sightings within this share of its bandwidth. It hears a quarter to each side.
_SERVED = 0.1
# A preamble is also seen this many bandwidths beside its carrier, for this long, with less of its merit.
# Such a post only spares its second looks: the distortions of a very loud frame can outdo the frame.
_RIVALS, _RIVAL_SYMBOLS, _RIVAL_SHARE = (0.25, 0.9), 12, 0.7
# Near a loud signal most sightings are its own, and barely pass the threshold.
_MERIT_IF_LOUD = 1.15
# Up to this many bandwidths, one channel at the centre hears every frame that fits the band.
_ONE_CHANNEL_HEARS = 1.5
# This bounds the work that a band full of chirps can cause. A wider band has more in proportion.
_MOST_POSTS, _POSTS_FOR_RATE = 96, 5e6
_INVERTED = {"normal": {False}, "inverted": {True}, "both": {False, True}}


def _is_searched(channel: Channel, rate: float) -> bool:
    return channel.anywhere and rate > _ONE_CHANNEL_HEARS * channel.bw


def _by_kind(channels: Iterable[Channel], rate: float) -> dict[tuple[ChirpKind, bool], list[Channel]]:
    """The channels that take each kind of frame, normal or inverted."""
    sought = defaultdict(list)
    for channel in channels:
        for sf, inverted in product(channel.sfs, _INVERTED[channel.iq]):
            if (kind := ChirpKind(channel.bw, sf)).symbol_s * rate <= MOST_SYMBOL_SAMPLES:
                sought[kind, inverted].append(channel)
    return dict(sought)


def check_rate(rate: float) -> None:
    if rate > MOST_RATE:
        raise ValueError(f"a search takes at most {MOST_RATE / 1e6:g} MS/s, not {rate / 1e6:g}; check rate")


def within_limit(channels: Iterable[Channel], rate: float) -> tuple[Channel, ...]:
    """The channels, without the SFs whose search would take too much memory. Warns of those."""
    kept, left_out = [], []
    for channel in channels:
        if channel.anywhere:
            check_rate(rate)
        most = MOST_SYMBOL_SAMPLES if channel.anywhere else math.inf
        sfs = tuple(sf for sf in channel.sfs if ChirpKind(channel.bw, sf).symbol_s * rate <= most)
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
        self._setup = setup
        self._sought = _by_kind(filter(self._is_sought, setup.channels), setup.rate)
        step_s = max(_STEP_S, _STEP_CHIPS / min(channel.bw for channel in setup.channels))
        self._step = step = min(1 << math.ceil(math.log2(step_s * setup.rate)), _LONGEST_STEP)
        self._batch = batch = max(_BATCH, step)
        longest = math.ceil(max((kind.symbol_s for kind, _ in self._sought), default=0) * setup.rate)
        kept = min(max(CATCH_UP_SYMBOLS * longest + step, int(_KEPT_S * setup.rate)), _MOST_KEPT)
        past = Past(max(kept, _REPLAYED_SYMBOLS * longest + step), step, batch)
        self._site = site = Site(setup, workers, origin_s, ppm, past, Limited(setup.rate, kept, step, batch))
        self._lookouts = (
            Lookouts(self._sought, setup.rate * (1 + ppm * 1e-6), step, batch) if self._sought else None
        )
        self._referee = Referee(setup.center)
        self._position = 0
        self._standing: list[Post] = []
        self._found: dict[FoundPost, object] = {
            FoundPost(site, [channel], 0.0, 0, ppm, None): None
            for channel in setup.channels
            if channel.anywhere and not _is_searched(channel, setup.rate)
        }
        """Each with what it listens for."""
        self._stand(ppm)

    def feed(self, samples: NDArray[Any]) -> list[Heard]:
        heard, past = [], self._site.past
        for first in range(0, len(samples), self._batch):
            past.append(samples[first : first + self._batch])
            if past.end >= self._position + self._step:
                heard += self._advance(past.end - past.end % self._step)
        return heard

    def finish(self) -> list[Heard]:
        heard = self._advance(self._site.past.end)
        for post in (*self._standing, *self._found):
            self._referee.hold(post.finish(), 0.0)
        return heard + self._publish(self._referee.release(math.inf, self._in_flight))

    def shed(self, on: bool) -> None:
        self._site.sheds = on
        for post in (*self._standing, *self._found):
            post.shed(on)

    def _is_sought(self, channel: Channel) -> bool:
        return _is_searched(channel, self._setup.rate)

    def _is_near(self, channel: Channel, carrier_hz: float) -> bool:
        """Whether a frame on that carrier may be one of a channel that is sought."""
        return True

    def _likely_ppm(self, channels: list[Channel], carrier_hz: float) -> float:
        return self._site.ppm

    def _publish(self, heard: list[Heard]) -> list[Heard]:
        return heard

    def _stand(self, ppm: float) -> None:
        """From now on, listen without a break to the channels that have a place."""
        if channels := tuple(channel for channel in self._setup.channels if not channel.anywhere):
            self._standing.append(
                Post(self._site, replace(self._setup, channels=channels), self._position, ppm)
            )

    def _advance(self, end: int) -> list[Heard]:
        heard, sightings = [], deque(self._sightings(end))
        while self._position < end:
            self._position = min(self._position + self._step, end)
            now_s = self._site.seconds(self._position)
            while sightings and sightings[0].position <= self._position:
                self._follow_up(sightings.popleft())
            for post in (*self._standing, *self._found):
                self._referee.hold(post.advance(self._position), now_s)
            self._standing = [post for post in self._standing if not post.is_over]
            self._found = {post: key for post, key in self._found.items() if not post.is_over}
            heard += self._publish(self._referee.release(now_s, self._in_flight))
        return heard

    def _sightings(self, end: int) -> list[Sighting]:
        if not (self._sought or self._found):
            self._lookouts = None
        if self._lookouts is None:
            return []
        self._site.limited.follow(self._site.past, end)
        return self._lookouts.scan(self._site.limited, end, self._site.workers)

    def _follow_up(self, sighting: Sighting) -> None:
        position, kind, inverted, carrier_hz, merit = sighting
        channels = [c for c in self._sought.get((kind, inverted), ()) if self._is_near(c, carrier_hz)]
        if not channels:
            return
        symbol, key = kind.symbol_s * self._setup.rate, (kind, inverted, channels)
        lag_s = _FILTERS_S + hop_size(kind.bw) / 2 / kind.bw
        until = position + (rest_s(kind) + lag_s) * self._setup.rate + _OPENING_SYMBOLS * symbol
        first = max(position - int(_REPLAYED_SYMBOLS * symbol) - self._site.limited.delay, 0)
        apart = {
            post: abs(post.carrier_hz - carrier_hz) / kind.bw
            for post, its in self._found.items()
            if its == key
        }
        served = next((post for post in apart if apart[post] < _SERVED), None)
        if served:
            served.until, served.merit = until, max(served.merit, merit)
        elif not (served := self._open(sighting, channels, first, until)):
            return
        for post, distance in apart.items():
            if (
                _RIVALS[0] < distance < _RIVALS[1]
                and abs(served.first - post.first) < _RIVAL_SYMBOLS * symbol
            ):
                weaker, stronger = sorted((post, served), key=lambda post: post.merit)
                if weaker.merit < _RIVAL_SHARE * stronger.merit:
                    weaker.spare()

    def _open(
        self, sighting: Sighting, channels: list[Channel], first: int, until: float
    ) -> FoundPost | None:
        position, kind, inverted, carrier_hz, merit = sighting
        limited = self._site.limited
        lately = max(first, self._position - limited.kept)
        if merit < _MERIT_IF_LOUD and limited.was_loud(
            limited.bins_of(carrier_hz, kind.bw), lately, position
        ):
            return None
        narrowed = [replace(c, sfs=(kind.sf,), iq="inverted" if inverted else "normal") for c in channels]
        if len(self._found) >= _MOST_POSTS * max(self._setup.rate / _POSTS_FOR_RATE, 1):
            channel = replace(narrowed[0], freq=None, offset=carrier_hz, anywhere=False)
            rejection = Rejection("overload", channel, kind.sf, self._site.seconds(first), {})
            self._referee.hold([rejection], self._site.seconds(self._position))
            if not self._close_one_below(merit):
                return None
        ppm = self._likely_ppm(channels, carrier_hz)
        post = FoundPost(self._site, narrowed, carrier_hz, first, ppm, self._position)
        post.until, post.merit, self._found[post] = until, merit, (kind, inverted, channels)
        return post

    def _close_one_below(self, merit: float) -> bool:
        """Make room by closing the least promising post, if it has less merit."""
        post = min(self._found, key=lambda post: post.merit, default=None)
        return post is not None and post.merit < merit and self._found.pop(post) is not None

    def _in_flight(self, box: Box) -> bool:
        return any(post.box.overlaps(box) and post.busy for post in self._found)
