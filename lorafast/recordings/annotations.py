"""Marks decoded frames in a recording's SigMF metadata. Nothing that is there is changed or removed."""

import json
import logging
from bisect import bisect_left
from pathlib import Path

from lorafast._text import counted, with_prefix
from lorafast.packet import Packet
from lorafast.recordings import archive, sigmf
from lorafast.recordings.header import Malformed, blamed_on, sibling, text_of
from lorafast.recordings.recording import Recording
from lorafast.recordings.unpacking import Packed

_LOG = logging.getLogger(__name__)
_GENERATOR = "lorafast"
_START = "core:sample_start"
# With the longest payloads, this many stay under the limit on the size of metadata.
MAX_FRAMES = 50_000
_CRC_WORDS = {True: "CRC ok", False: "CRC failed", None: "no CRC"}


def _metadata_path(recording: Recording) -> Path:
    if (
        recording.path is None
        or isinstance(recording.opener, Packed)
        or recording.path.name.lower().endswith(archive.SUFFIXES)
    ):
        raise Malformed("a pipe or an archive cannot be annotated; add --record NAME.sigmf-meta for a copy")
    if recording.format.channels > 1:
        raise Malformed("SigMF has no annotations for one of several channels; add --record NAME.sigmf-meta")
    named = Path(recording.name)
    return named if named.suffix.lower() == sigmf.META else sibling(recording.path, sigmf.META)


def _describe(recording: Recording, data: Path) -> sigmf.Metadata:
    """Metadata for samples in another container, which SigMF calls a non-conforming dataset."""
    if not sigmf.can_hold(recording.format):
        raise Malformed(f"SigMF has no type for {recording.format.name}; add --record NAME.sigmf-meta")
    metadata = sigmf.describe(recording.format, recording.rate, recording.captures)
    position = recording.captures[0].position
    trailing = data.stat().st_size - position - (recording.samples or 0) * recording.format.size
    if data.suffix != sigmf.DATA:
        metadata["global"]["core:dataset"] = data.name
    if position:
        metadata["captures"][0]["core:header_bytes"] = position
    if trailing:
        metadata["global"]["core:trailing_bytes"] = trailing
    return metadata


def _load(recording: Recording, path: Path) -> sigmf.Metadata:
    data = recording.path or Path()
    if not path.exists():
        return _describe(recording, data)
    content = sigmf.read_bytes(path)
    metadata = sigmf.parse(content)
    try:
        content.decode(json.detect_encoding(content))
        json.loads(text_of(content))
    except UnicodeDecodeError:
        raise Malformed(f"{path.name} is not UTF-8, and rewriting it would spoil its text") from None
    except ValueError:
        raise Malformed(f"{path.name} is not plain JSON, and rewriting it would lose its comments") from None
    if (sigmf.dataset_name(metadata) or sibling(path, sigmf.DATA).name) != data.name:
        raise Malformed(f"{path.name} describes another recording")
    for annotation in metadata.get("annotations") or []:
        sigmf.index(annotation, _START)
    return metadata


def _annotation(packet: Packet, recording: Recording, first_index: int) -> sigmf.Metadata:
    start, end = recording.index_at(packet.start_s), recording.index_at(packet.end_s)
    middle = packet.offset_hz if packet.freq_hz is None else packet.freq_hz
    return {
        _START: first_index + start,
        "core:sample_count": max(end - start, 0),
        "core:freq_lower_edge": middle - packet.bw_hz / 2,
        "core:freq_upper_edge": middle + packet.bw_hz / 2,
        "core:label": f"LoRa SF{packet.sf} {with_prefix(packet.bw_hz)}",
        "core:comment": f"{_CRC_WORDS[packet.crc_ok]}, CR {packet.cr}, sync word {packet.sync_word:#04x}, "
        f"SNR {packet.snr_db:.1f} dB, payload {packet.payload.hex()}",
        "core:generator": _GENERATOR,
    }


def _start(annotation: sigmf.Metadata) -> int:
    return sigmf.index(annotation, _START)


def _is_marked(new: sigmf.Metadata, earlier: list[sigmf.Metadata], symbol: float) -> bool:
    """Whether an earlier run marked a frame in this band within a symbol of this one."""
    first, last = (bisect_left(earlier, _start(new) + side * symbol, key=_start) for side in (-1, 1))
    edges = ("core:freq_lower_edge", "core:freq_upper_edge")
    return any(all(old.get(edge) == new[edge] for edge in edges) for old in earlier[first:last])


def check_annotatable(recording: Recording) -> None:
    """Fail now, not after the decoding."""
    with blamed_on(recording.name):
        _load(recording, _metadata_path(recording))


class Annotations:
    """An Output that keeps packets until `save` is told which recording they came from."""

    def __init__(self) -> None:
        self._packets: list[Packet] = []
        self._left_out = 0

    def write(self, packet: Packet) -> None:
        if len(self._packets) < MAX_FRAMES:
            self._packets.append(packet)
        else:
            self._left_out += 1

    def close(self) -> None:
        self._packets, self._left_out = [], 0

    def save(self, recording: Recording) -> None:
        with blamed_on(recording.name):
            path = _metadata_path(recording)
            metadata = _load(recording, path)
            old = sorted(metadata.get("annotations") or [], key=_start)
            new = self._unmarked(recording, old, sigmf.first_index(metadata))
            if new:
                content = sigmf.dump(metadata | {"annotations": sorted(old + new, key=_start)})
                sigmf.check_size(len(content))
                sigmf.save(path, content)
        _LOG.info("%s: added %s", path.name, counted(len(new), "annotation"))
        if self._left_out:
            _LOG.warning("left out %s past the limit of %d", counted(self._left_out, "frame"), MAX_FRAMES)
        self.close()

    def _unmarked(self, recording: Recording, old: list[sigmf.Metadata], first: int) -> list[sigmf.Metadata]:
        ours = [annotation for annotation in old if annotation.get("core:generator") == _GENERATOR]
        new = []
        for packet in self._packets:
            annotation = _annotation(packet, recording, first)
            if not _is_marked(annotation, ours, recording.rate * (1 << packet.sf) / packet.bw_hz):
                new.append(annotation)
        return new
