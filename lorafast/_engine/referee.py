"""Holds what the posts of a search have heard, until the best reading of each frame is known."""

import math
from collections import deque
from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

from lorafast._engine.copies import carrier_offset, is_believed, is_checked, is_copy, merit, symbol_s
from lorafast._engine.tuned import Heard
from lorafast.channels import offset_of
from lorafast.packet import Packet

# A copy from half a bandwidth away ends half a symbol after its frame, and the lanes lag by a symbol.
_UNCHECKED_SYMBOLS = 2
# What is in doubt waits for a frame beside it to end, but no longer than this.
_LONGEST_WAIT_S = 5.0
# A rejection stands for this many symbols: a preamble and a header.
_REJECTED_SYMBOLS = 20
_REMEMBERED = 256
# Of the rejections that one frame causes, the one that got furthest is kept. Those not listed got further.
_EARLY_REASONS = ("overload", "no_downchirps", "bad_header")
# This one comes beside a frame's packet or rejection, and is no verdict of its own.
REMARK = "no_second_look"


class Box(NamedTuple):
    """A stretch of time and frequency."""

    start_s: float
    end_s: float
    carrier_hz: float
    bw: float

    def overlaps(self, other: "Box") -> bool:
        during = self.start_s < other.end_s and other.start_s < self.end_s
        return during and abs(self.carrier_hz - other.carrier_hz) < (self.bw + other.bw) / 2


class _Held(NamedTuple):
    heard: Heard
    box: Box
    since_s: float


def _box(heard: Heard, center: float | None) -> Box:
    if isinstance(heard, Packet):
        return Box(heard.start_s, heard.end_s, carrier_offset(heard), heard.bw_hz)
    length_s = _REJECTED_SYMBOLS * (1 << heard.sf) / heard.channel.bw
    # The harmonics and images of a strong frame make bare preambles and vain looks all over the band.
    width = math.inf if heard.reason in ("no_downchirps", REMARK) else heard.channel.bw
    return Box(heard.start_s, heard.start_s + length_s, offset_of(heard.channel, center), width)


def _rank(heard: Heard) -> tuple[int, bool, float]:
    if isinstance(heard, Packet):
        return len(_EARLY_REASONS) + 1, *merit(heard)
    return (
        _EARLY_REASONS.index(heard.reason) if heard.reason in _EARLY_REASONS else len(_EARLY_REASONS),
        False,
        0,
    )


def _yields_to(held: _Held, other: _Held) -> bool:
    if isinstance(held.heard, Packet):
        return isinstance(other.heard, Packet) and is_copy(held.heard, other.heard)
    if isinstance(other.heard, Packet):
        explains = held.heard.reason != REMARK or other.heard.crc_ok is not False
    else:
        explains = (held.heard.reason == REMARK) == (other.heard.reason == REMARK)
    return explains and held.box.overlaps(other.box)


def _is_ripe(held: _Held, now_s: float, in_flight: Callable[[Box], bool]) -> bool:
    heard, waited_s = held.heard, now_s - held.since_s
    if waited_s <= 0:
        return False
    if isinstance(heard, Packet):
        if not is_checked(heard) and waited_s < _UNCHECKED_SYMBOLS * symbol_s(heard):
            return False
        if is_believed(heard):
            return True
    return waited_s > _LONGEST_WAIT_S or not in_flight(held.box)


class Referee:
    def __init__(self, center: float | None) -> None:
        self._center = center
        self._held: list[_Held] = []
        self._given: deque[_Held] = deque(maxlen=_REMEMBERED)
        self._dropped: deque[_Held] = deque(maxlen=_REMEMBERED // 8)

    def hold(self, heard: list[Heard], now_s: float) -> None:
        self._held += (_Held(each, _box(each, self._center), now_s) for each in heard)

    def release(self, now_s: float, in_flight: Callable[[Box], bool]) -> list[Heard]:
        """What has waited long enough and is no copy. Everything waits until the next call at least.

        `in_flight` says whether some post is reading a frame in a box.
        """
        waiting, kept = list[_Held](), list[_Held]()
        for held in sorted(self._held, key=lambda held: _rank(held.heard), reverse=True):
            if not _is_ripe(held, now_s, in_flight):
                waiting.append(held)
                continue
            # An image that was dropped has copies of its own.
            better = (other for other in self._dropped if _rank(other.heard) > _rank(held.heard))
            if not any(_yields_to(held, other) for other in chain(reversed(self._given), waiting, better)):
                kept.append(held)
                self._given.append(held)
            elif isinstance(held.heard, Packet):
                self._dropped.append(held)
        self._held = waiting
        return [held.heard for held in sorted(kept, key=lambda held: held.box.end_s)]
