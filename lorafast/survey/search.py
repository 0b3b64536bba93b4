"""Finds the frames in a recording: follows each lead with a receiver, the most promising first.

One frame leaves many leads: neighbouring bandwidths, its edges, and pieces of its chirps. Those that a
decoded frame accounts for are dropped, so a frame usually costs one or two tries.
"""

import math
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lorafast.channels import ALL_SFS, Channel
from lorafast.packet import Packet
from lorafast.phy import BANDWIDTHS
from lorafast.pipeline.playback import Playback
from lorafast.recordings import Recording
from lorafast.survey.echoes import carrier_offset, is_believed
from lorafast.survey.leads import Leads, find_leads
from lorafast.survey.template import STEPS_PER_BW

# Leads are held for one segment at a time. The overlap holds the slowest short frame: SF12 at 7.8 kHz.
_SEGMENT_S, _OVERLAP_S = 120.0, 20.0
_MOST_SEGMENT_SAMPLES = 1 << 29
# A preamble of six, the sync symbols and the first block.
_FEWEST_SYMBOLS = 18
# A frame's box also fits the templates of bandwidths within this factor of its own.
_FAR_OTHER = 2.1
# The top of a frame's box has bumps up to this high, in the unit of a lead's edge: about 2 dB.
_OWN_RIPPLE = 0.45


class _Try(NamedTuple):
    bw: float
    offset: float
    start: int
    stop: int


def search(recording: Recording, start: int, stop: int, reached: Callable[[int], bool]) -> Iterator[Packet]:
    """The frames of any standard bandwidth between two samples, in no order and with echoes.

    `reached` is told how far it has read. Once it returns True, only what was read is searched.
    """
    if recording.rate < min(BANDWIDTHS):
        raise ValueError(
            f"rate must be at least the narrowest bandwidth, {min(BANDWIDTHS)}, not {recording.rate:g}"
        )
    for first, last in _segments(recording, start, stop):
        yield from _follow(recording, find_leads(recording, first, last, reached), first, last)
        if reached(first):
            return


def _segments(recording: Recording, start: int, stop: int) -> Iterator[tuple[int, int]]:
    """Overlapping ranges of samples, each with one centre frequency."""
    length = min(math.ceil(_SEGMENT_S * recording.rate), _MOST_SEGMENT_SAMPLES)
    overlap = round(length * _OVERLAP_S / _SEGMENT_S)
    for _, run in groupby(recording.spans(start, stop), lambda span: span[0].center):
        spans = list(run)
        first, last = spans[0][1], spans[-1][2]
        for fresh in range(first, last, length):
            yield max(fresh - overlap, first), min(fresh + length, last)


def _follow(recording: Recording, leads: Leads, first: int, last: int) -> Iterator[Packet]:
    by_bw = {bw: leads[leads["bw"] == bw] for bw in np.unique(leads["bw"])}
    # An edge is the more significant, the more chips it was measured over.
    significance = leads["edge"] * np.sqrt((leads["stop"] - leads["start"]) * leads["bw"])
    left = leads[np.argsort(-significance, kind="stable")]
    while len(left):
        attempt = _widen(left[0], by_bw[left[0]["bw"]])
        left = left[~_covered(left, attempt)]
        attempt = attempt._replace(start=max(attempt.start, first), stop=min(attempt.stop, last))
        for frame in _decode(recording, attempt):
            yield frame
            if is_believed(frame):
                left = left[~_explained(left, frame, recording)]


def _on_channel(leads: Leads, bw: float, offset: float) -> NDArray[np.bool_]:
    """Which leads have this bandwidth, and lie within a step of this offset."""
    near: NDArray[np.bool_] = np.abs(leads["offset"] - offset) < 1.5 * bw / STEPS_PER_BW
    near &= leads["bw"] == bw
    return near


def _widen(lead: np.void, leads: Leads) -> _Try:
    """The unbroken run of windows like the lead's, with one more at each end."""
    bw, offset, length = float(lead["bw"]), float(lead["offset"]), int(lead["stop"] - lead["start"])
    alike = _on_channel(leads, bw, offset) & (leads["stop"] - leads["start"] == length)
    starts = np.unique(leads["start"][alike])
    runs = np.split(starts, np.flatnonzero(np.diff(starts) > 2 * length) + 1)
    run = next(run for run in runs if run[-1] >= lead["start"])
    return _Try(bw, offset, int(run[0]) - length, int(run[-1]) + 2 * length)


def _covered(leads: Leads, attempt: _Try) -> NDArray[np.bool_]:
    within = (leads["start"] >= attempt.start) & (leads["stop"] <= attempt.stop)
    return within & _on_channel(leads, attempt.bw, attempt.offset)


def _decode(recording: Recording, attempt: _Try) -> list[Packet]:
    chips = (attempt.stop - attempt.start) / recording.rate * attempt.bw
    sfs = tuple(sf for sf in ALL_SFS if _FEWEST_SYMBOLS << sf <= chips)
    if not sfs:
        return []
    reach = (recording.rate - attempt.bw) / 2
    channel = Channel(offset=min(max(attempt.offset, -reach), reach), bw=attempt.bw, sfs=sfs)
    return list(Playback(recording, start=attempt.start, stop=attempt.stop, channels=channel, threads=1))


def _explained(leads: Leads, frame: Packet, recording: Recording) -> NDArray[np.bool_]:
    """Which leads the frame may have caused. A clear box of a far other width is another frame."""
    start, stop = recording.index_at(frame.start_s), recording.index_at(frame.end_s)
    during = (leads["start"] < stop) & (leads["stop"] > start)
    inside = np.abs(leads["offset"] - carrier_offset(frame)) < frame.bw_hz / 2 + leads["bw"] / 4
    ratio = leads["bw"] / frame.bw_hz
    # In a window of under two symbols, a piece of a chirp is a box of its own.
    is_piece = (leads["stop"] - leads["start"]) / recording.rate * frame.bw_hz < 2 << frame.sf
    is_other = (ratio > _FAR_OTHER) | ((ratio < 1 / _FAR_OTHER) & (leads["edge"] > _OWN_RIPPLE) & ~is_piece)
    # Others may have sent on the same channel within a long window.
    is_other |= (ratio == 1) & (leads["stop"] - leads["start"] > stop - start)
    explained: NDArray[np.bool_] = during & inside & ~is_other
    return explained
