"""One unbroken run of samples through the front ends and lanes, and the events that come of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lorafast._core.lane import Lane
from lorafast._core.memory import Arena
from lorafast._engine.frontend import Bank, Block, Cascades, Feed, front_end, hop_size
from lorafast._engine.threads import Workers
from lorafast.channels import Channel, offset_of
from lorafast.phy import CODING_RATES, MAX_SF, conventional_ldro, cr_number, has_fine_sync

# Chips that the filters of a front end and a lane look ahead, at most.
_FILTER_CHIPS = 64
# Below this, a "centre" is an intermediate frequency, and says nothing about the sender's crystal.
_LEAST_CARRIER_HZ = 100e6
_DB_PER_BANDWIDTH = 20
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
    trace: bool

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


def _settings(setup: Setup, channel: Channel) -> dict[str, float]:
    freq = setup.freq_of(channel) or 0
    ldro_sfs = [sf for sf in range(MAX_SF + 1) if conventional_ldro(sf, channel.bw)]
    return {
        "bw": channel.bw,
        "tie": channel.bw / freq if freq > _LEAST_CARRIER_HZ else 0,
        "sync_word": -1 if channel.sync_word is None else channel.sync_word,
        "ldro": -1 if channel.ldro is None else channel.ldro,
        "ldro_from_sf": min(ldro_sfs, default=MAX_SF + 1),
        "implicit": channel.implicit is not None,
        "length": channel.implicit or 0,
        "cr": cr_number(channel.cr),
        "crc": channel.crc,
        "fine_sync_below_sf": 7 if has_fine_sync(6, channel.sf6) else 6,
        "crc_trials": setup.crc_trials,
        "paper_detector": setup.detector == "paper",
        "paper_decoder": setup.decoder == "paper",
        "trace": setup.trace,
    }


class Stream:
    """Its first sample lies `origin_s` after the receiver's first."""

    def __init__(self, setup: Setup, workers: Workers, origin_s: float) -> None:
        self._setup, self._workers, self._origin_s = setup, workers, origin_s
        self._fronts: list[Cascades | Bank] = []
        self._arena = Arena()
        self._feeds: list[tuple[Channel, Feed]] = []
        for bw in dict.fromkeys(channel.bw for channel in setup.channels):
            self._add_front([channel for channel in setup.channels if channel.bw == bw])

    def _add_front(self, channels: Sequence[Channel]) -> None:
        def make_lane(index: int, step: float) -> Lane:
            channel = channels[index]
            polarities = {"normal": [False], "inverted": [True], "both": [False, True]}[channel.iq]
            return Lane(
                self._arena,
                _settings(self._setup, channel),
                channel.sfs,
                polarities,
                hop_size(channel.bw),
                step,
            )

        offsets = [offset_of(channel, self._setup.center) for channel in channels]
        front = front_end(self._setup.rate, channels[0].bw, offsets, make_lane, self._workers.count)
        self._fronts.append(front)
        self._feeds += zip(channels, front.feeds, strict=True)

    def feed(self, block: Block) -> list[Event]:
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
        """Turn a lane's chips into seconds, and its frequencies into the channel's."""
        zero_s = self._origin_s - feed.delay_s
        fields["start_s"] = max(zero_s + fields["start_s"] / channel.bw, self._origin_s)
        if reason is None:
            fields["end_s"] = zero_s + fields["end_s"] / channel.bw
            fields["cfo_hz"] += feed.detuned_hz
            fields["cr"] = CODING_RATES[fields["cr"] - 1]
        if "symbols" in fields:
            fields["symbols"] = np.array(fields["symbols"], np.int64)
            fields["symbol_start_s"] = zero_s + np.array(fields["symbol_start_s"]) / channel.bw
            fields["symbol_cfo_hz"] = np.array(fields["symbol_cfo_hz"]) + feed.detuned_hz
        return Event(stamp, channel, reason, fields)
