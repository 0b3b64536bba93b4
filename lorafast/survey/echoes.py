"""Tells frames from their echoes: a second reading, a mirror image, or a reading at the wrong settings.

(SF, BW) and (SF + 2, 2 BW) share a chirp slope, so a receiver set for one can lock on to the other.
"""

import math
from collections.abc import Iterable, Iterator

from lorafast.packet import Packet

# A frame without a good CRC is believed from this SNR on. One heard with the wrong bandwidth stays below.
_CLEAR_SNR_DB = 0.0


def carrier_offset(frame: Packet) -> float:
    """The middle of the frame's band, from the centre of the samples."""
    return frame.offset_hz + frame.cfo_hz


def symbol_s(frame: Packet) -> float:
    return (1 << frame.sf) / frame.bw_hz


def is_believed(frame: Packet) -> bool:
    """Whether the frame is surely of the settings that it was decoded with."""
    return frame.crc_ok is True or frame.snr_db >= _CLEAR_SNR_DB


def without_echoes(frames: Iterable[Packet]) -> list[Packet]:
    """The best reading of each frame, in order of time."""
    kept: list[Packet] = []
    for cluster in _overlapping(frames):
        best: list[Packet] = []
        for frame in sorted(cluster, key=lambda frame: (frame.crc_ok is not True, -frame.rssi_dbfs)):
            if not any(_is_echo(frame, better) for better in best):
                best.append(frame)
        kept += sorted(best, key=lambda frame: frame.start_s)
    return kept


def _overlapping(frames: Iterable[Packet]) -> Iterator[list[Packet]]:
    """The frames, in groups with silence between them."""
    cluster: list[Packet] = []
    end_s = -math.inf
    for frame in sorted(frames, key=lambda frame: frame.start_s):
        if frame.start_s > end_s:
            yield cluster
            cluster = []
        cluster.append(frame)
        end_s = max(end_s, frame.end_s)
    yield cluster


def _is_echo(frame: Packet, better: Packet) -> bool:
    if frame.start_s >= better.end_s or better.start_s >= frame.end_s:
        return False
    ends_together = abs(frame.end_s - better.end_s) < symbol_s(frame)
    alike = ends_together and (frame.sf, frame.bw_hz) == (better.sf, better.bw_hz)
    if frame.crc_ok:
        return alike and frame.payload == better.payload
    shares_band = abs(carrier_offset(frame) - carrier_offset(better)) < (frame.bw_hz + better.bw_hz) / 2
    return alike or (shares_band and not is_believed(frame))
