"""The streaming receiver: samples in, packets out."""

import logging
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lorafast import _checks
from lorafast._engine.copies import is_copy
from lorafast._engine.exclusive import Turns
from lorafast._engine.frontend import BATCH
from lorafast._engine.intake import as_samples, channels_that_fit, swapped
from lorafast._engine.stream import Setup
from lorafast._engine.threads import Workers, usable_cores
from lorafast._engine.tuned import Heard, Listener, Rejection, Tuned
from lorafast.channels import MAX_CHANNELS as MAX_CHANNELS
from lorafast.channels import Channel, Channels, as_channels, is_auto, place_of
from lorafast.packet import Packet
from lorafast.phy import MAX_RATE

# The search, which the crystal uses too, is imported where it is asked for, so that other runs start sooner.
if TYPE_CHECKING:
    from lorafast._engine.crystal import Crystal

_log = logging.getLogger(__name__)

# The lanes of so many stay in one core's cache, so that a smaller block, which does too, is faster.
_FEW_CHANNELS = 16
# Up to so many, as in US915, the largest block saves too little time for the memory that it takes.
_MANY_CHANNELS = 96
MAX_CRC_TRIALS = 256
MAX_PPM = 1000
MAX_THREADS = 256
METHODS = ("best", "paper")
REJECTIONS = {
    "no_downchirps": "a preamble led to no frame; check the frequency and the bandwidth",
    "bad_header": "the header was unreadable; if the frames have none, give their length with --implicit",
    "sync_word": "the sync word was not the one asked for; leave it unset to keep them all",
    "signal_lost": "the signal ended before the frame did; look for lost samples or fading",
    "truncated": "the samples ended inside the frame",
    "overload": "the channel was so full of what cannot be decoded that candidates were passed over",
    "long_interleaver": "the header names the long interleaver, whose layout behind a header is not known",
    "no_length": "no length and rate gave a good CRC; the frames may have none, or a header",
    "no_second_look": "a frame failed, and there was no time to look at it again",
}
# A frame can live through a gap this short. After a longer one, the receiver starts afresh.
_BRIDGED_S = 0.05
# The search for the usual bandwidths is this many jobs.
_SEARCH_THREADS = 20
_ZEROS = np.zeros((1 << 16, 2), np.int8)


@dataclass(frozen=True, slots=True)
class Stats:
    """Counts since the receiver was made. `packets` includes those that failed their CRC."""

    samples: int
    lost_samples: int
    packets: int
    crc_failed: int
    rejected: dict[str, int]
    ppm: float | None = None
    """What `ppm="auto"` has found so far."""


class Receiver:
    """Finds and decodes the frames in a stream of samples taken at `rate` around `center`.

    `channels` defaults to one of 125 kHz at the centre; those that do not fit the rate are left out.
    "auto" searches the whole band. `ppm` is how fast the radio's crystal runs, or "auto" to find that.
    At most `crc_trials` readings of a frame are tested against its CRC. `start_time` is the moment of the
    first sample. The packets and their order depend neither on `threads` nor on how the stream is cut.
    """

    _unbounded: ClassVar[bool] = False

    def __init__(
        self,
        rate: float,
        *,
        center: float | None = None,
        channels: Channels = None,
        threads: int | None = None,
        crc_trials: int = 32,
        detector: str = "best",
        decoder: str = "best",
        start_time: datetime | None = None,
        ppm: float | Literal["auto"] = 0.0,
        swap_iq: bool = False,
        detail: bool = False,
    ) -> None:
        rate = _checks.number("rate", rate, 1e3, MAX_RATE)
        center = None if center is None else _checks.number("center", center, 0, 1e12)
        usable = tuple(channels_that_fit(as_channels(channels), rate, center))
        if any(channel.anywhere for channel in usable):
            from lorafast._engine.search import within_limit

            usable = within_limit(usable, rate)
        self._setup = Setup(
            rate,
            center,
            usable,
            _checks.integer("crc_trials", crc_trials, 1, MAX_CRC_TRIALS),
            _checks.choice("detector", detector, METHODS),
            _checks.choice("decoder", decoder, METHODS),
            detail=_checks.choice("detail", detail, (True, False)),
            unbounded=self._unbounded,
        )
        self._ppm = _crystal(ppm, self._setup)
        self._swap_iq = _checks.choice("swap_iq", swap_iq, (True, False))
        threads = usable_cores() if threads is None else _checks.integer("threads", threads, 1, MAX_THREADS)
        self._searches = any(channel.anywhere for channel in self.channels)
        self._workers = Workers(min(threads, _SEARCH_THREADS if self._searches else len(self.channels)))
        self._start_time = None if start_time is None else _in_utc(start_time)
        self._turns = Turns()
        self._closed = self._sheds = False
        self._counts: Counter[str] = Counter()
        self._rejected: Counter[str] = Counter()
        self._latest: deque[Packet] = deque(maxlen=8 + len(self.channels))
        self._listener: Listener | None = self._new_listener()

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
        if self._searches:
            return BATCH // 4
        if len(self.channels) == 1:
            return BATCH // 8
        if len(self.channels) <= _FEW_CHANNELS:
            return BATCH // 16 if self._workers.count == 1 else BATCH
        return BATCH // 2 if len(self.channels) <= _MANY_CHANNELS else BATCH

    @property
    def stats(self) -> Stats:
        counts = (self._counts[name] for name in ("samples", "lost", "packets", "crc_failed"))
        samples, lost, packets, failed = counts
        found_ppm = None if isinstance(self._ppm, float) else self._ppm.ppm
        return Stats(samples, lost, packets, failed, dict(self._rejected), found_ppm)

    def feed(self, block: ArrayLike) -> list[Packet]:
        """Take the next samples: complex, or rows of I and Q as int16, int8 or uint8."""
        samples = as_samples(block)
        with self._turn():
            if not len(samples):
                return []
            self._listener = self._listener or self._new_listener()
            self._counts["samples"] += len(samples)
            if self._swap_iq:
                return self._hear(swapped(samples[at : at + BATCH]) for at in range(0, len(samples), BATCH))
            return self._hear([samples])

    def skip(self, samples: int) -> list[Packet]:
        """Note a gap of lost samples, so that the times of later packets stay true."""
        samples = _checks.integer("samples", samples, 0, 1 << 60)
        with self._turn():
            self._counts["lost"] += samples
            if samples > _BRIDGED_S * self.rate:
                return self._finish()
            return self._hear(_ZEROS[: samples - done] for done in range(0, samples, len(_ZEROS)))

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
        self._listener = None
        self._workers.close()

    def _new_listener(self) -> Listener:
        self._listener_sheds = False
        origin_s = (self._counts["samples"] + self._counts["lost"]) / self.rate
        if not isinstance(self._ppm, float):
            from lorafast._engine.crystal import Following

            return Following(self._setup, self._workers, origin_s, self._ppm)
        if self._searches:
            from lorafast._engine.search import Search

            return Search(self._setup, self._workers, origin_s, self._ppm)
        return Tuned(self._setup, self._workers, origin_s, self._ppm)

    def _shed(self, on: bool) -> None:
        """Spare the second looks at failed frames from the next block on. Any thread may call it."""
        self._sheds = on

    def _hear(self, blocks: Iterable[NDArray[Any]]) -> list[Packet]:
        # A listener that an interrupt has left half fed is not used again.
        listener, self._listener = self._listener, None
        if listener is None:
            return []
        if self._sheds != self._listener_sheds:
            self._listener_sheds = self._sheds
            listener.shed(self._listener_sheds)
        heard = [each for block in blocks for each in listener.feed(block)]
        self._listener = listener
        return self._deliver(heard)

    def _finish(self) -> list[Packet]:
        listener, self._listener = self._listener, None
        return self._deliver(listener.finish()) if listener else []

    def _deliver(self, heard: list[Heard]) -> list[Packet]:
        packets = []
        for each in heard:
            if isinstance(each, Rejection):
                self._rejected[each.reason] += 1
                _log.debug("%s", _wording(each, self.center))
            elif not any(is_copy(each, first) for first in self._latest):
                self._latest.append(each)
                self._counts["packets"] += 1
                self._counts["crc_failed"] += each.crc_ok is False
                packets.append(_timed(each, self._start_time) if self._start_time else each)
        return packets


def _crystal(ppm: object, setup: Setup) -> "float | Crystal":
    unplaced = not setup.center and not all(channel.anywhere for channel in setup.channels)
    if is_auto(ppm):
        if unplaced:
            raise ValueError("ppm='auto' tells the crystal's error by the carrier, and needs center")
        from lorafast._engine.crystal import Crystal

        return Crystal()
    ppm = _checks.number("ppm", ppm, -MAX_PPM, MAX_PPM)
    if ppm and unplaced:
        _log.warning("center is unknown, so ppm corrects the sample rate but not the carrier; pass --center")
    return ppm


def _wording(rejection: Rejection, center: float | None) -> str:
    reason, channel, sf, start_s, known = rejection
    words = f"{start_s:.4f} s, {place_of(channel, center)}, SF{sf}: {REJECTIONS[reason]}"
    if known.get("arrived"):
        words += f"; the payload began, unchecked, with {known['arrived'].hex()}"
    if "sync_word" in known:
        words += f"; it was {known['sync_word']:#04x}"
    if any(symbol % 8 for symbol in known.get("sync_symbols", ())):
        words += ", from symbols {} and {}, off the usual multiples of 8".format(*known["sync_symbols"])
    return words


def _in_utc(start_time: object) -> datetime:
    moment = _checks.instance("start_time", start_time, datetime)
    _checks.integer("the year of start_time", moment.year, 2, 9998)
    return moment.astimezone(UTC)


def _timed(packet: Packet, start_time: datetime) -> Packet:
    try:
        return replace(packet, time=start_time + timedelta(seconds=packet.end_s))
    except OverflowError:
        return packet


class TracedPacket(Packet):
    """A packet with the fields of its detail under their earlier names."""

    __slots__ = ()
    symbols = property(lambda self: self.detail.symbols)
    symbol_start_s = property(lambda self: self.detail.start_s)
    symbol_cfo_hz = property(lambda self: self.detail.cfo_hz)


class TracingReceiver(Receiver):
    """For measuring error rates: it gives each packet's detail, and knows no bound on its work."""

    _unbounded = True

    def __init__(self, rate: float, **settings: Any) -> None:
        settings["detail"] = True
        super().__init__(rate, **settings)

    def _deliver(self, heard: list[Heard]) -> list[Packet]:
        names = [field.name for field in fields(Packet)]
        return [TracedPacket(**{name: getattr(p, name) for name in names}) for p in super()._deliver(heard)]
