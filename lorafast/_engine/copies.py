"""The one rule that says two packets are the same frame.

A frame is heard again in an overlapping channel or chunk, as an echo, as its mirror image, and at other
settings: (SF, BW) and (SF + 2, 2 BW) share a chirp slope, so a receiver set for one can lock on to the other.
"""

import math
from collections.abc import Iterable

from lorafast.packet import Packet

# The same bytes at the same time are one frame, unless they are on another carrier and nearly as strong.
_GHOST_DB, _BURIED_DB = 12, 30
# A frame without a CRC is believed from this SNR on. One heard only in part of its band stays below.
_CLEAR_SNR_DB = 5.0
# In bandwidths. A channel half a bandwidth from a frame takes it for one on its own carrier.
_SAME_CARRIER, _HALF_AWAY, _IN_REACH = 0.25, 0.55, 1.25
# Two readings of one frame agree on its end and its carrier within this many chips and bins.
_SAME_PLACE = 2
# A frame whose symbols are all alike can be read again this much later.
_MISCOUNTED_SYMBOLS = 2.5


def carrier_offset(packet: Packet) -> float:
    """The middle of the frame's band, from the centre of the samples."""
    return packet.offset_hz + packet.cfo_hz


def symbol_s(packet: Packet) -> float:
    return (1 << packet.sf) / packet.bw_hz


def merit(packet: Packet) -> tuple[bool, float]:
    """Of the readings of one frame, the one with the highest is kept."""
    return packet.crc_ok is True, packet.rssi_dbfs + packet.snr_db


def is_checked(packet: Packet) -> bool:
    """Whether a CRC vouches for it. That of two bytes or fewer only repeats them."""
    return packet.crc_ok is True and len(packet.payload) > 2


def is_believed(packet: Packet) -> bool:
    """Whether the frame is surely of the settings that it was decoded with."""
    return packet.snr_db >= _CLEAR_SNR_DB if packet.crc_ok is None else packet.crc_ok


def is_copy(packet: Packet, first: Packet) -> bool:
    """Whether `packet` adds nothing to `first`, because both come of one frame."""
    if packet.start_s >= first.end_s or first.start_s >= packet.end_s:
        return False
    apart_hz = abs(carrier_offset(packet) - carrier_offset(first))
    symbols = abs(packet.end_s - first.end_s) / symbol_s(packet) if packet.sf == first.sf else math.inf
    if packet.payload == first.payload and symbols <= _MISCOUNTED_SYMBOLS:
        return _is_fainter(packet, first) or apart_hz < _HALF_AWAY * packet.bw_hz
    alike = symbols <= 1 and len(packet.payload) == len(first.payload)
    if alike and _is_spoilt_reading(packet, first, apart_hz):
        return True
    return _is_misreading(packet, first, apart_hz)


def _is_fainter(packet: Packet, first: Packet) -> bool:
    return packet.rssi_dbfs < first.rssi_dbfs - _GHOST_DB


def _is_spoilt_reading(packet: Packet, first: Packet, apart_hz: float) -> bool:
    """Of two frames of one length that end together, whether it is the other with errors."""
    bw, fainter = packet.bw_hz, _is_fainter(packet, first)
    near = apart_hz < _IN_REACH * bw
    alike = 2 * sum(a == b for a, b in zip(packet.payload, first.payload, strict=True)) >= len(first.payload)
    if packet.crc_ok:
        # The CRC is weak for the last two bytes, and weaker still after several trials.
        in_doubt = packet.crc_trials > 1 or apart_hz > _SAME_CARRIER / 2 * bw
        resembles = alike or not is_checked(packet)
        return (fainter and near and in_doubt and resembles) or _is_further_along(packet, first)
    if max(abs(packet.end_s - first.end_s) * bw, apart_hz * symbol_s(packet)) < _SAME_PLACE:
        return True
    failed = packet.crc_ok is False
    if fainter and (failed or alike or (near and not is_believed(packet))):
        return True
    # A channel that overlaps the frame's own hears a part of each chirp.
    elsewhere = apart_hz > _SAME_CARRIER * bw or (failed and packet.offset_hz != first.offset_hz)
    return elsewhere and near and merit(packet) < merit(first)


def _is_further_along(packet: Packet, first: Packet) -> bool:
    """Whether it is the same chirps, taken up later and higher. Such a reading can even pass the CRC."""
    apart_hz, sign = carrier_offset(packet) - carrier_offset(first), -1 if packet.inverted else 1
    chips = apart_hz * symbol_s(packet) - sign * (packet.end_s - first.end_s) * packet.bw_hz
    alike = (packet.inverted, len(packet.payload)) == (first.inverted, len(first.payload))
    elsewhere = _SAME_CARRIER * packet.bw_hz < abs(apart_hz) < packet.bw_hz
    return alike and elsewhere and abs(chips) < _SAME_PLACE and packet.rssi_dbfs < first.rssi_dbfs


def _is_misreading(packet: Packet, first: Packet, apart_hz: float) -> bool:
    """Whether chirps of `first` were read with another bandwidth, or on another carrier."""
    if is_believed(packet) or merit(packet) > merit(first):
        return False
    same_slope = math.isclose(packet.bw_hz / symbol_s(packet), first.bw_hz / symbol_s(first), rel_tol=0.1)
    elsewhere = packet.bw_hz != first.bw_hz or apart_hz > _SAME_CARRIER * packet.bw_hz
    reach_hz = (packet.bw_hz + first.bw_hz) / 2 * (_IN_REACH if _is_fainter(packet, first) else 1)
    # Far below a frame lie its own distortions, also close to its carrier.
    buried = packet.rssi_dbfs < first.rssi_dbfs - _BURIED_DB
    return same_slope and (elsewhere or buried) and apart_hz < reach_hz


def without_copies(packets: Iterable[Packet]) -> list[Packet]:
    """The best reading of each frame, in order of their starts."""
    kept: list[Packet] = []
    for cluster in _overlapping(packets):
        best: list[Packet] = []
        for packet in sorted(cluster, key=merit, reverse=True):
            if not any(is_copy(packet, better) for better in best):
                best.append(packet)
        kept += sorted(best, key=lambda packet: packet.start_s)
    return kept


def _overlapping(packets: Iterable[Packet]) -> list[list[Packet]]:
    """The packets, in groups with silence between them."""
    clusters: list[list[Packet]] = []
    end_s = -math.inf
    for packet in sorted(packets, key=lambda packet: packet.start_s):
        if packet.start_s > end_s:
            clusters.append([])
        clusters[-1].append(packet)
        end_s = max(end_s, packet.end_s)
    return clusters
