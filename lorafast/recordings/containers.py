"""Tells from a file's name and first bytes what it is, and gathers what it and its sidecars say."""

import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from io import FileIO
from itertools import islice
from pathlib import Path

from lorafast.recordings import archive, npy, portapack, sdriq, sigmf, wav, ziq
from lorafast.recordings.formats import SampleFormat
from lorafast.recordings.header import Header, Malformed, Opener, sibling
from lorafast.recordings.names import parse_name

_LOG = logging.getLogger(__name__)
_KINDS = {".wav": "WAV", ".rf64": "WAV", ".npy": "NumPy", ".sdriq": "sdriq"}
# How much of a folder's metadata is read in search of one that names a file.
_MOST_NEIGHBOURS, _MOST_NEIGHBOUR_BYTES = 100, 1 << 20


@dataclass(frozen=True)
class Dataset:
    """The samples of one recording."""

    header: Header
    path: Path | None
    opener: Opener
    label: str = ""
    """What tells it from the others in its file."""
    own_file: str | None = None
    """Its metadata, from the folder of the collection that lists it."""


def _self_described(path: Path) -> Dataset | None:
    """A file whose first bytes are a header."""
    with path.open("rb") as file:
        head, size = file.read(sdriq.HEADER_BYTES), os.fstat(file.fileno()).st_size
        opener: Opener = partial(FileIO, path)
        if wav.is_wav(head):
            file.seek(wav.MAGIC_BYTES)
            header = wav.read_header(file, size, parse_name(path.name).time)
        elif npy.is_npy(head):
            header = npy.read_header(file, size)
        elif sdriq.is_sdriq(head):
            header = sdriq.read_header(head, size)
        elif ziq.is_ziq(head):
            header, opener = ziq.read_header(path, head, size)
        elif path.suffix.lower() == archive.URH_SUFFIX and head.startswith(b"BZh"):
            header, opener = archive.read_urh_header(path, head, size)
        else:
            return None
    return Dataset(header, path, opener)


def _filled(header: Header, other: Header) -> Header:
    """The header with its gaps filled from another of the same samples."""
    first, theirs = header.captures[0], other.captures[0]
    captures = [replace(capture, center=capture.center or theirs.center) for capture in header.captures]
    captures[0] = replace(captures[0], time=first.time or theirs.time)
    return replace(header, rate=header.rate or other.rate, captures=tuple(captures))


def _described_by(metadata: sigmf.Metadata, path: Path, format: SampleFormat | None) -> Dataset:
    """SigMF may point into a container, which knows better where its samples lie and how."""
    inner = None
    if path.suffix.lower() != sigmf.DATA:
        with suppress(Malformed):
            inner = _self_described(path)
    header = sigmf.read_header(metadata, 0, path.stat().st_size, format)
    if inner is None:
        return Dataset(header, path, partial(FileIO, path))
    own, start = inner.header, inner.header.captures[0].position
    if header.format and own.format and header.format.size == own.format.size:
        shift = max(start - header.captures[0].position, 0)
        captures = tuple(replace(capture, position=capture.position + shift) for capture in header.captures)
        header = Header(min(header.end, own.end), format or own.format, header.rate, captures)
    return Dataset(_filled(header, own), path, partial(FileIO, path))


def _pair(path: Path, format: SampleFormat | None) -> Dataset:
    is_meta = path.suffix.lower() == sigmf.META
    metadata = sigmf.parse(sigmf.read_bytes(path if is_meta else sibling(path, sigmf.META)))
    if is_meta:
        name = sigmf.dataset_name(metadata)
        path = path.parent / name if name else sibling(path, sigmf.DATA)
    if not path.is_file():
        raise Malformed(f"its samples, {path.name}, are missing")
    return _described_by(metadata, path, format)


def _collection(path: Path, format: SampleFormat | None) -> Iterator[Dataset]:
    for name in sigmf.stream_names(sigmf.read_bytes(path)):
        # A writer may have put its own folders in, and a stranger's file must not lead out of this one.
        parts = name.replace("\\", "/").removesuffix(sigmf.META).split("/")
        below = "/".join(parts) + sigmf.META
        inside = all(part not in ("", "..") and ":" not in part for part in parts)
        meta = (
            below if inside and (path.parent / below).is_file() else parts[-1].rpartition(":")[2] + sigmf.META
        )
        try:
            yield replace(_pair(path.parent / meta, format), label=parts[-1], own_file=meta)
        except Malformed as error:
            raise Malformed(f"{meta}: {error}") from None


def _neighbours(path: Path, widely: bool) -> Iterator[Path]:
    """The metadata that may name this file as its dataset, the likeliest first."""
    yield from (sibling(path, sigmf.META), path.with_name(path.name + sigmf.META))
    if widely:
        for meta in islice(path.parent.glob(f"*{sigmf.META}"), _MOST_NEIGHBOURS):
            if meta.is_file() and meta.stat().st_size <= _MOST_NEIGHBOUR_BYTES:
                yield meta


def _from_sidecar(path: Path, format: SampleFormat | None, widely: bool) -> Dataset | None:
    """The file as SigMF beside it describes it. Metadata that is of no use does not stand in its way."""
    for meta in _neighbours(path, widely):
        try:
            metadata = sigmf.parse(sigmf.read_bytes(meta))
            if sigmf.dataset_name(metadata) != path.name:
                continue
        except (Malformed, OSError):
            continue
        try:
            return _described_by(metadata, path, format)
        except Malformed as error:
            _LOG.warning("%s is passed over: %s", meta.name, error)
    return None


def _single(path: Path, format: SampleFormat | None, rate_known: bool) -> Dataset:
    own = _self_described(path)
    if own:
        beside = _from_sidecar(path, format, widely=False)
        return replace(own, header=_filled(own.header, beside.header)) if beside else own
    if path.suffix.lower() in _KINDS and not format:
        kind = _KINDS[path.suffix.lower()]
        raise Malformed(f"no sound {kind} header; for bare samples, pass --format and --rate")
    header = portapack.read_header(path, path.stat().st_size)
    beside = _from_sidecar(path, format, widely=not (rate_known or header.rate))
    return beside or Dataset(header, path, partial(FileIO, path))


def _whole(path: Path, format: SampleFormat | None, rate_known: bool) -> list[Dataset]:
    suffix = path.suffix.lower()
    if suffix == sigmf.META or (suffix == sigmf.DATA and (not format or sibling(path, sigmf.META).exists())):
        return [_pair(path, format)]
    if suffix == sigmf.COLLECTION:
        return list(_collection(path, format))
    if path.name.lower().endswith(archive.SUFFIXES):
        with path.open("rb") as file:
            found = archive.read_headers(path, file.read(8), os.fstat(file.fileno()).st_size, format)
            return [Dataset(header, path, opener, label) for label, header, opener in found]
    return [_single(path, format, rate_known)]


def datasets_in(path: Path, format: SampleFormat | None, rate_known: bool) -> list[Dataset]:
    """Each recording of a file, and each channel of those that interleave several."""
    whole, found = _whole(path, format, rate_known), []
    for dataset in whole:
        kind = dataset.header.format
        if kind is None or kind.channels == 1:
            found.append(dataset)
            continue
        for channel in range(kind.channels):
            header = replace(dataset.header, format=replace(kind, channel=channel))
            label = f"{dataset.label}.{channel}" if len(whole) > 1 else str(channel)
            found.append(Dataset(header, dataset.path, dataset.opener, label))
        sigmf.check_count(len(found))
    return found
