"""Decodes a part of a recording as `rx` would with given flags, within an allowance of CPU time."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any, NamedTuple, Self

from lorafast._engine.tuned import Heard, Rejection
from lorafast.channels import Channel, fits
from lorafast.packet import Packet
from lorafast.pipeline.selection import select_channels
from lorafast.receiver import Receiver
from lorafast.recordings import Recording
from lorafast.recordings.layouts import Layout

Flags = Mapping[str, Any]
"""The keywords of `select_channels`, with `auto`, and those of Receiver in RECEIVER_FLAGS."""
RECEIVER_FLAGS = ("ppm", "swap_iq", "crc_trials")
_BLOCK_SAMPLES = 1 << 17
# These come beside a frame's own packet or rejection, or say nothing of one frame.
NOT_FRAMES = ("no_second_look", "overload")


class OutOfTime(Exception):
    pass


class Allowance:
    """CPU time, from now on. A loaded machine takes longer, but comes to the same result."""

    def __init__(self, seconds: float) -> None:
        self._end = time.process_time() + seconds

    @property
    def left_s(self) -> float:
        return self._end - time.process_time()

    def check(self) -> None:
        if self.left_s <= 0:
            raise OutOfTime


@dataclass(frozen=True)
class Part:
    """The samples from index `start` up to `stop`, which lie within one capture."""

    recording: Recording
    start: int
    stop: int

    @classmethod
    def around(cls, recording: Recording, index: int, before: float, after: float) -> Self:
        first = max(capture.start for capture in recording.captures if capture.start <= index)
        _, _, last = next(recording.spans(index))
        return cls(recording, max(first, round(index - before)), min(last, round(index + after)))

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def rate(self) -> float:
        return self.recording.rate

    @property
    def center(self) -> float | None:
        return next(self.recording.spans(self.start))[0].center

    @property
    def start_s(self) -> float:
        return (self.start + next(self.recording.spans(self.start))[0].lost) / self.rate

    def at_rate(self, rate: float) -> Self:
        return replace(self, recording=replace(self.recording, rate=rate))


def laid_out(recording: Recording, layout: Layout) -> Recording:
    """The same bytes, read another way."""
    old, new = recording.format.size, layout.format.size
    captures = tuple(
        replace(c, start=c.start * old // new, lost=c.lost * old // new, position=c.position + layout.skip)
        for c in recording.captures
    )
    samples = ((recording.samples or 0) * old - layout.skip) // new
    return replace(recording, format=layout.format, samples=samples, captures=captures)


@dataclass
class Outcome:
    """Times count from the start of the part."""

    packets: list[Packet] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)

    @property
    def good(self) -> list[Packet]:
        """A frame without a CRC counts only if nothing failed beside it: a header can pass by chance."""
        passed = [packet for packet in self.packets if packet.crc_ok]
        return passed or ([] if self.failures else self.packets)

    @property
    def failures(self) -> list[Packet | Rejection]:
        rejected = [each for each in self.rejections if each.reason not in (*NOT_FRAMES, "truncated")]
        return [*(packet for packet in self.packets if packet.crc_ok is False), *rejected]


class Listening(NamedTuple):
    channels: Sequence[Channel]
    settings: Flags = MappingProxyType({})
    """Keywords of Receiver."""


def listening_of(flags: Flags) -> Listening:
    chosen = {name: value for name, value in flags.items() if name not in (*RECEIVER_FLAGS, "auto")}
    channels = select_channels("auto" if flags.get("auto") else None, **chosen)
    return Listening(channels, {name: flags[name] for name in RECEIVER_FLAGS if name in flags})


class _Witness(Receiver):
    """A receiver that keeps its rejections."""

    rejections: list[Rejection]

    def _deliver(self, heard: list[Heard]) -> list[Packet]:
        self.rejections += [each for each in heard if isinstance(each, Rejection)]
        return super()._deliver(heard)


@contextmanager
def unlogged() -> Iterator[None]:
    """What is only tried has no warnings and no rejections to tell of."""
    logger = logging.getLogger("lorafast")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def held(channels: Sequence[Channel], part: Part) -> list[Channel]:
    center = part.center
    return [c for c in channels if (center is not None or c.freq is None) and fits(c, part.rate, center)]


def attempt(
    part: Part, listening: Listening, allowance: Allowance, *, until_failure: bool = False
) -> Outcome:
    """Settings that the receiver refuses hear nothing."""
    allowance.check()
    try:
        channels = held(listening.channels, part)
        receiver = _Witness(part.rate, center=part.center, channels=channels, threads=1, **listening.settings)
    except ValueError:
        return Outcome()
    outcome = Outcome()
    with receiver:
        receiver.rejections = outcome.rejections
        for block in part.recording.blocks(_BLOCK_SAMPLES, part.start, part.stop):
            outcome.packets += receiver.feed(block)
            if until_failure and outcome.failures:
                return outcome
            allowance.check()
        outcome.packets += receiver.flush()
    return outcome
