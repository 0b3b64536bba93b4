"""The streaming receiver: samples in, packets out."""

import logging
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lorafast import _checks
from lorafast._engine.exclusive import Turns
from lorafast._engine.frontend import BATCH, Block
from lorafast._engine.stream import Event, Setup, Stream
from lorafast._engine.threads import Workers, usable_cores
from lorafast.channels import Channel, fits, offset_of
from lorafast.packet import Packet
from lorafast.phy import MAX_RATE

_log = logging.getLogger(__name__)

MAX_CHANNELS = 1024
MAX_CRC_TRIALS = 256
MAX_THREADS = 256
METHODS = ("best", "paper")
REJECTIONS = {
    "no_downchirps": "a preamble led to no frame; check the frequency and the bandwidth",
    "bad_header": "the header was unreadable; if the frames have none, give their length with --implicit",
    "sync_word": "the sync word was not the one asked for; leave it unset to keep them all",
    "signal_lost": "the signal ended before the frame did; look for lost samples or fading",
    "truncated": "the samples ended inside the frame",
    "overload": "the channel was so full of what cannot be decoded that candidates were passed over",
}
# A frame can live through a gap this short. After a longer one, the receiver starts afresh.
_BRIDGED_S = 0.05
# The same bytes at the same time are one frame, unless they are on another carrier and nearly as strong.
_GHOST_DB = 12
_INTEGER_TYPES = (np.dtype(np.int16), np.dtype(np.int8), np.dtype(np.uint8))


@dataclass(frozen=True, slots=True)
class Stats:
    """Counts since the receiver was made. `packets` includes those that failed their CRC."""

    samples: int
    lost_samples: int
    packets: int
    crc_failed: int
    rejected: dict[str, int]


def _as_block(block: ArrayLike) -> Block:
    array = np.asarray(block)
    if array.ndim == 2 and array.shape[1] == 2 and array.dtype.newbyteorder("=") in _INTEGER_TYPES:
        return np.require(array, array.dtype.newbyteorder("="), ["C", "A"])
    if array.ndim == 1 and (array.dtype.kind == "c" or array.size == 0):
        if array.dtype == np.complex64 and array.flags.c_contiguous and array.flags.aligned:
            return array
        with np.errstate(over="ignore"):
            return np.array(array, np.complex64, order="C")
    raise ValueError(
        "samples must be a row of complex numbers, or rows of I and Q as int16, int8 or uint8, "
        f"not {array.dtype} of shape {array.shape}"
    )


def _channels_that_fit(
    channels: Channel | Iterable[Channel] | None, rate: float, center: float | None
) -> tuple[Channel, ...]:
    listed = channels if isinstance(channels, Iterable) else [Channel() if channels is None else channels]
    asked: dict[Channel, None] = {}
    for channel in listed:
        asked[_checks.instance("each of channels", channel, Channel)] = None
        _checks.integer("the number of channels", len(asked), 1, MAX_CHANNELS)
    _checks.integer("the number of channels", len(asked), 1, MAX_CHANNELS)
    kept = tuple(channel for channel in asked if fits(channel, rate, center))
    if len(kept) < len(asked):
        span = f"the {rate / 1e6:g} MHz that the samples cover"
        if not kept:
            channel = next(iter(asked))
            raise ValueError(
                f"no channel fits in {span}: the first is {channel.bw / 1e3:g} kHz wide and "
                f"{offset_of(channel, center) / 1e3:g} kHz from the centre; check rate, center and bw"
            )
        names = (
            _place(c, center) + (f" ({c.bw / 1e3:g} kHz wide)" if c.bw != kept[0].bw else "") for c in kept
        )
        places = ", ".join(dict.fromkeys(names))
        _log.warning("%d of %d channels fit in %s: %s", len(kept), len(asked), span, places)
    return kept


def _place(channel: Channel, center: float | None) -> str:
    offset = offset_of(channel, center)
    return f"{offset / 1e3:+g} kHz" if center is None else f"{(center + offset) / 1e6:.9g} MHz"


def _is_copy(packet: Packet, first: Packet) -> bool:
    """Whether `packet` is `first` again: in an overlapping channel, as an echo, or as an image."""
    if packet.sf != first.sf or abs(packet.end_s - first.end_s) > (1 << packet.sf) / packet.bw_hz:
        return False
    apart_hz = abs(packet.offset_hz + packet.cfo_hz - first.offset_hz - first.cfo_hz)
    fainter = packet.rssi_dbfs < first.rssi_dbfs - _GHOST_DB
    if packet.payload == first.payload:
        return fainter or apart_hz < packet.bw_hz / 2
    # A channel that overlaps the frame's own hears a part of each chirp.
    in_part = (
        0 < abs(packet.offset_hz - first.offset_hz) < packet.bw_hz and packet.rssi_dbfs < first.rssi_dbfs
    )
    return (fainter or in_part) and packet.crc_ok is False and len(packet.payload) == len(first.payload)


class Receiver:
    """Finds and decodes the frames in a stream of samples taken at `rate` around `center`.

    `channels` defaults to one of 125 kHz at the centre; those that do not fit the rate are left out.
    At most `crc_trials` readings of a frame are tested against its CRC. `start_time` is the moment of the
    first sample. The packets and their order depend neither on `threads` nor on how the stream is cut.
    """

    _packet_type: ClassVar[type[Packet]] = Packet

    def __init__(
        self,
        rate: float,
        *,
        center: float | None = None,
        channels: Channel | Iterable[Channel] | None = None,
        threads: int | None = None,
        crc_trials: int = 32,
        detector: str = "best",
        decoder: str = "best",
        start_time: datetime | None = None,
    ) -> None:
        rate = _checks.number("rate", rate, 1e3, MAX_RATE)
        center = None if center is None else _checks.number("center", center, 0, 1e12)
        self._setup = Setup(
            rate,
            center,
            _channels_that_fit(channels, rate, center),
            _checks.integer("crc_trials", crc_trials, 1, MAX_CRC_TRIALS),
            _checks.choice("detector", detector, METHODS),
            _checks.choice("decoder", decoder, METHODS),
            trace=self._packet_type is not Packet,
        )
        threads = usable_cores() if threads is None else _checks.integer("threads", threads, 1, MAX_THREADS)
        self._workers = Workers(min(threads, len(self.channels)))
        if start_time is not None:
            _checks.integer(
                "the year of start_time", _checks.instance("start_time", start_time, datetime).year, 2, 9998
            )
            start_time = start_time.astimezone(UTC)
        self._start_time = start_time
        self._turns = Turns()
        self._closed = False
        self._counts: Counter[str] = Counter()
        self._rejected: Counter[str] = Counter()
        self._latest: deque[Packet] = deque(maxlen=8 + len(self.channels))
        self._stream: Stream | None = Stream(self._setup, self._workers, 0.0)

    @property
    def rate(self) -> float:
        return self._setup.rate

    @property
    def center(self) -> float | None:
        return self._setup.center

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The channels in use."""
        return self._setup.channels

    @property
    def block_size(self) -> int:
        """The number of samples to a `feed` that runs fastest."""
        return 1 << 18 if len(self.channels) == 1 else BATCH

    @property
    def stats(self) -> Stats:
        counts = self._counts
        return Stats(
            counts["samples"], counts["lost"], counts["packets"], counts["crc_failed"], dict(self._rejected)
        )

    def feed(self, block: ArrayLike) -> list[Packet]:
        """Take the next samples: complex, or rows of I and Q as int16, int8 or uint8."""
        samples = _as_block(block)
        with self._turn():
            if not len(samples):
                return []
            origin_s = (self._counts["samples"] + self._counts["lost"]) / self.rate
            # A stream that an interrupt has left half fed is not used again.
            stream, self._stream = self._stream or Stream(self._setup, self._workers, origin_s), None
            self._counts["samples"] += len(samples)
            events = stream.feed(samples)
            self._stream = stream
            return self._deliver(events)

    def skip(self, samples: int) -> list[Packet]:
        """Note a gap of lost samples, so that the times of later packets stay true."""
        samples = _checks.integer("samples", samples, 0, 1 << 60)
        with self._turn():
            self._counts["lost"] += samples
            if self._stream is None or samples > _BRIDGED_S * self.rate:
                return self._finish()
            stream, self._stream = self._stream, None
            events = stream.feed_zeros(samples)
            self._stream = stream
            return self._deliver(events)

    def flush(self) -> list[Packet]:
        """End the frames in flight. Samples fed afterwards follow on in time, but start afresh."""
        with self._turn():
            return self._finish()

    def close(self) -> None:
        """Release memory and threads. Frames in flight are dropped: `flush` first to get them."""
        self._closed = True
        if not self._turns.is_mine:
            with self._turns.take():
                self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        with self._turns.take():
            if self._closed:
                raise ValueError("the receiver is closed")
            yield
            if self._closed:
                self._release()

    def _release(self) -> None:
        self._stream = None
        self._workers.close()

    def _finish(self) -> list[Packet]:
        stream, self._stream = self._stream, None
        return self._deliver(stream.finish()) if stream else []

    def _deliver(self, events: list[Event]) -> list[Packet]:
        packets = []
        for _, channel, reason, fields in events:
            if reason is not None:
                self._rejected[reason] += 1
                place = _place(channel, self.center)
                _log.debug("%.4f s, %s, SF%d: %s", fields["start_s"], place, fields["sf"], REJECTIONS[reason])
                continue
            packet = self._packet_type(
                **fields,
                bw_hz=channel.bw,
                offset_hz=offset_of(channel, self.center),
                freq_hz=self._setup.freq_of(channel),
                time=self._time_of(fields["end_s"]),
            )
            if not any(_is_copy(packet, first) for first in self._latest):
                self._latest.append(packet)
                self._counts["packets"] += 1
                self._counts["crc_failed"] += packet.crc_ok is False
                packets.append(packet)
        return packets

    def _time_of(self, seconds: float) -> datetime | None:
        try:
            return self._start_time and self._start_time + timedelta(seconds=seconds)
        except OverflowError:
            return None


@dataclass(frozen=True, slots=True, kw_only=True)
class TracedPacket(Packet):
    """A packet with an entry for each data symbol: its value before decoding, and where it was read."""

    symbols: NDArray[np.int64] = field(compare=False)
    symbol_start_s: NDArray[np.float64] = field(compare=False)
    symbol_cfo_hz: NDArray[np.float64] = field(compare=False)


class TracingReceiver(Receiver):
    """A receiver whose packets are TracedPackets."""

    _packet_type = TracedPacket
