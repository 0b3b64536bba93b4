"""Writes recordings, in the container that the name asks for. After every block the file can be read."""

import logging
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from io import FileIO
from pathlib import Path
from typing import Self

import numpy as np

from lorafast import _checks
from lorafast.errors import RecordingError
from lorafast.phy import MAX_RATE
from lorafast.recordings import archive, npy, portapack, sdriq, sigmf, wav
from lorafast.recordings.formats import CF32, CS16, SampleFormat, Samples, named_format
from lorafast.recordings.header import Capture, File, blamed_on, later, sibling
from lorafast.recordings.names import parse_name
from lorafast.recordings.opening import MAX_CENTER
from lorafast.recordings.recording import BLOCK_SAMPLES

_LOG = logging.getLogger(__name__)
# Overflows last milliseconds. A radio that is unplugged for a night must not fill the disk with zeros.
_LONGEST_FILLED_GAP_S = 10.0
# The header of a pipe cannot be corrected later, so it claims more samples than will ever come.
_ENDLESS = 1 << 56


@dataclass(frozen=True)
class _Container:
    default: SampleFormat = CF32
    can_hold: Callable[[SampleFormat], bool] = lambda _format: True
    header: Callable[[SampleFormat, float, Capture, int], bytes] = lambda *_: b""
    trailer: Callable[[int], bytes] = lambda _size: b""
    """What is added on closing, given the size of the samples."""
    footer: Callable[[float, Capture], bytes] = lambda *_: b""
    """What follows the samples of a file at all times."""
    endless_header: Callable[[SampleFormat, float, Capture], bytes] | None = None
    keeps_source_format: bool = True


def _container(path: Path) -> _Container:
    suffix, named = path.suffix.lower(), parse_name(path.name)
    if path.name.lower().endswith(archive.COMPRESSED_SUFFIXES):
        raise ValueError(f"{path}: compressed archives can only be read; write a .sigmf")
    if named.format and named.may_differ:
        return _Container(named.format, keeps_source_format=False)
    if named.format:
        return _Container(named.format, named.format.__eq__)
    return {
        ".wav": _Container(
            CS16,
            wav.can_hold,
            wav.make_header,
            footer=wav.make_auxi,
            endless_header=partial(wav.make_header, samples=None),
        ),
        ".sdriq": _Container(CS16, CS16.__eq__, sdriq.make_header),
        ".npy": _Container(CF32, CF32.__eq__, npy.make_header),
        archive.SUFFIX: _Container(
            header=partial(archive.make_header, path.stem), trailer=archive.make_trailer
        ),
    }.get(suffix, _Container())


def refuse_to_replace(name: str) -> None:
    """A pipe or a device is there to be written to, but a file is kept, and so is either of a pair."""
    for path in sigmf.files_of(name):
        if path.is_file():
            raise RecordingError(f"{path} exists; pass --overwrite to replace it")


class RecordingWriter:
    """Takes blocks as Receiver.feed does. Made by `create_recording`."""

    def __init__(
        self, name: str, file: File, container: _Container, format: SampleFormat, rate: float, first: Capture
    ) -> None:
        self.name, self.format, self.rate, self.samples = name, format, rate, 0
        self._file, self._trailer = file, container.trailer
        self._header = partial(container.header, format, rate, first)
        self._header_size = len(self._header(0))
        self._mends_header = bool(self._header_size) and file.seekable()
        self._footer = container.footer(rate, first) if self._mends_header else b""
        with blamed_on(name):
            if self._mends_header:
                self._put(self._header(0) + self._footer)
                self._mend()
            elif container.endless_header:
                self._put(container.endless_header(format, rate, first))
            else:
                self._put(self._header(_ENDLESS))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_failure: object) -> None:
        self.close()

    def write(self, block: Samples) -> None:
        with blamed_on(self.name):
            try:
                self._put(self.format.pack(block).reshape(-1).view(np.uint8).data)
                self._put(self._footer)
                self.samples += len(block)
            except BaseException:
                self._drop_cut_block()
                raise
            self._mend()

    def write_silence(self, samples: int) -> None:
        zeros = np.zeros(min(samples, BLOCK_SAMPLES), np.complex64)
        for done in range(0, samples, BLOCK_SAMPLES):
            self.write(zeros[: samples - done])

    def skip(self, samples: int) -> None:
        """Note lost samples, so that the times of later frames stay true."""
        longest = round(_LONGEST_FILLED_GAP_S * self.rate)
        if samples > longest:
            words = "%s: a gap of %.1f s is kept as %g s of silence; a .sigmf-meta would keep its length"
            _LOG.warning(words, self.name, samples / self.rate, _LONGEST_FILLED_GAP_S)
        self.write_silence(min(samples, longest))

    def close(self) -> None:
        if not self._file.closed:
            with blamed_on(self.name), self._file:
                self._mend()
                self._put(self._trailer(self.samples * self.format.size))

    def _mend(self) -> None:
        """Make the header true, and go to where the next samples belong."""
        if self._mends_header:
            self._file.seek(0)
            self._put(self._header(self.samples))
            self._file.seek(self._header_size + self.samples * self.format.size)

    def _put(self, data: bytes | memoryview) -> None:
        while data:
            data = data[self._file.write(data) or 0 :]

    def _drop_cut_block(self) -> None:
        # Stdout may be a file that held something before.
        if isinstance(self._file, FileIO) and self._file.closefd:
            with suppress(OSError):
                self._file.seek(self._file.truncate(self._header_size + self.samples * self.format.size))
                self._put(self._footer)


class _PairWriter(RecordingWriter):
    """A SigMF pair, whose metadata can tell of gaps."""

    def __init__(self, path: Path, format: SampleFormat, rate: float, first: Capture) -> None:
        self._meta, self._captures = sibling(path, sigmf.META), [first]
        data = sibling(path, sigmf.DATA)
        self._meta.write_bytes(sigmf.dump(sigmf.describe(format, rate, self._captures)))
        super().__init__(str(path), FileIO(data, "w"), _Container(), format, rate, first)
        self._saved = 1

    def skip(self, samples: int) -> None:
        first, last = self._captures[0], self._captures[-1]
        if last.start == self.samples and last is not first:
            self._captures.pop()
        lost = last.lost + samples
        time = later(first.time, (self.samples + lost) / self.rate)
        self._captures.append(replace(first, start=self.samples, time=time, lost=lost))
        # Saving at every gap would take quadratic time on a radio that overflows all day.
        if len(self._captures) >= self._saved * 1.1:
            self._save()

    def close(self) -> None:
        was_open = not self._file.closed
        super().close()
        if was_open and len(self._captures) > 1:
            self._save()

    def _save(self) -> None:
        self._saved = len(self._captures)
        with blamed_on(self._meta):
            sigmf.save(self._meta, sigmf.dump(sigmf.describe(self.format, self.rate, self._captures)))


def _pick_format(
    name: str, container: _Container, asked: str | None, source: SampleFormat | None
) -> SampleFormat:
    def writable(format: SampleFormat) -> bool:
        return sigmf.can_hold(format) and not format.bits and container.can_hold(format)

    if asked is None:
        return source if source and container.keeps_source_format and writable(source) else container.default
    if not writable(format := named_format(asked)):
        raise ValueError(f"{name} cannot be written as {format.name}; change its extension or --format")
    return format


def create_recording(
    path: str | os.PathLike[str],
    rate: float,
    *,
    center: float | None = None,
    start_time: datetime | None = None,
    format: str | None = None,
    source_format: SampleFormat | None = None,
    overwrite: bool = False,
) -> RecordingWriter:
    """Start a recording, or bare samples on stdout for "-".

    The format is `format`, else that of the extension, else `source_format` if the container can hold
    it, else cs16 for WAV and sdriq and cf32 for the rest.
    """
    rate = _checks.number("rate", rate, 1, MAX_RATE)
    center = None if center is None else _checks.number("center", center, 0, MAX_CENTER)
    first = Capture(center=center, time=start_time and start_time.astimezone(UTC))
    name, file = "stdout" if path == "-" else os.fsdecode(path), Path(path)
    container = _container(file)
    kind = _pick_format(name, container, format, source_format)
    with blamed_on(name):
        if path != "-" and not overwrite:
            refuse_to_replace(name)
        if file.suffix.lower() in (sigmf.META, sigmf.DATA):
            return _PairWriter(file, kind, rate, first)
        if file.suffix.lower() in portapack.SUFFIXES and kind == container.default:
            portapack.write_sidecar(file, rate, center, overwrite)
        opened = FileIO(sys.stdout.fileno(), "w", closefd=False) if path == "-" else FileIO(file, "w")
        return RecordingWriter(name, opened, container, kind, rate, first)
