"""One unbroken run of samples through the front ends and lanes, and the events that come of it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lorafast._core.lane import Lane, history_chips
from lorafast._core.memory import Arena
from lorafast._engine.frontend import Feed, Place, SampleArray, front_ends, hop_size
from lorafast._engine.lanes import in_receiver_units, lane_settings
from lorafast._engine.threads import Workers
from lorafast.channels import Channel, offset_of

# Chips that the filters of a front end and a lane look ahead, at most.
_FILTER_CHIPS = 64
_DB_PER_BANDWIDTH = 20
# Histories of floats, at 16 bytes a chip, may take 8 MB in all. A wider plan gets compact ones.
_MOST_EXACT_CHIPS = 1 << 19
_ZEROS = np.zeros((1 << 16, 2), np.int8)


@dataclass(frozen=True)
class Setup:
    """All that a receiver was told."""

    rate: float
    center: float | None
    channels: tuple[Channel, ...]
    crc_trials: int
    detector: str
    decoder: str
    detail: bool
    unbounded: bool = False

    def freq_of(self, channel: Channel) -> float | None:
        return None if self.center is None else self.center + offset_of(channel, self.center)


class Event(NamedTuple):
    stamp: int
    """The input sample that brought it about: the same however the input is cut."""
    channel: Channel
    reason: str | None
    """Why a frame was rejected; None for a packet."""
    fields: dict[str, Any]


def _order(event: Event) -> tuple[int, float]:
    """Of the copies that one frame leaves in several channels, the strongest and best centred comes first."""
    detuned = abs(event.fields.get("cfo_hz", 0)) / event.channel.bw
    return event.stamp, _DB_PER_BANDWIDTH * detuned - event.fields.get("rssi_dbfs", 0)


class Stream:
    """Its first sample lies `origin_s` after the receiver's first."""

    def __init__(self, setup: Setup, workers: Workers, origin_s: float) -> None:
        self._setup, self._workers, self._origin_s = setup, workers, origin_s
        self._arena = Arena()
        self._compact = sum(history_chips(channel.sfs) for channel in setup.channels) > _MOST_EXACT_CHIPS
        places = [Place(i, each.bw, offset_of(each, setup.center)) for i, each in enumerate(setup.channels)]
        self._fronts = list(front_ends(setup.rate, places, self._make_lane, workers.count))
        feeds = sorted((feed for front in self._fronts for feed in front.feeds), key=lambda feed: feed.index)
        self._feeds = list(zip(setup.channels, feeds, strict=True))

    def _make_lane(self, index: int, step: float) -> Lane:
        setup, channel = self._setup, self._setup.channels[index]
        settings = lane_settings(
            channel,
            setup.freq_of(channel),
            crc_trials=setup.crc_trials,
            detector=setup.detector,
            decoder=setup.decoder,
            detail=setup.detail,
            unbounded=setup.unbounded,
        )
        polarities = {"normal": [False], "inverted": [True], "both": [False, True]}[channel.iq]
        return Lane(self._arena, settings, channel.sfs, polarities, hop_size(channel.bw), step, self._compact)

    @property
    def busy(self) -> bool:
        """Whether any frame is in flight, or waits for a second look."""
        return any(feed.lane.busy for _, feed in self._feeds)

    def shed(self, on: bool) -> None:
        """Pass over second looks at failed frames, or take them up again."""
        for _, feed in self._feeds:
            feed.lane.shed(on)

    def feed(self, block: SampleArray) -> list[Event]:
        for front in self._fronts:
            front.feed(block, self._workers)
        return self._collect()

    def feed_zeros(self, count: int) -> list[Event]:
        sizes = [min(len(_ZEROS), count - done) for done in range(0, count, len(_ZEROS))]
        return [event for size in sizes for event in self.feed(_ZEROS[:size])]

    def finish(self) -> list[Event]:
        """Push the last samples through, and end every frame."""
        in_lanes = max((hop_size(channel.bw) / 2 + _FILTER_CHIPS) / channel.bw for channel, _ in self._feeds)
        events = self.feed_zeros(
            math.ceil(in_lanes * self._setup.rate + max(f.latency for f in self._fronts))
        )
        for _, feed in self._feeds:
            feed.lane.finish()
        return events + self._collect()

    def _collect(self) -> list[Event]:
        events = []
        for channel, feed in self._feeds:
            if feed.lane.events:
                events += [self._event(channel, feed, *raw) for raw in feed.lane.events]
                feed.lane.events.clear()
        return sorted(events, key=_order)

    def _event(self, channel: Channel, feed: Feed, stamp: int, reason: str | None, fields: Any) -> Event:
        in_receiver_units(fields, channel.bw, self._origin_s - feed.delay_s, feed.detuned_hz)
        fields["start_s"] = max(fields["start_s"], self._origin_s)
        return Event(stamp, channel, reason, fields)
