"""Opens any recording. The caller's settings go before the file's header, and that before its name."""

import os
import stat
import sys
from contextlib import suppress
from dataclasses import replace
from io import FileIO, UnsupportedOperation
from pathlib import Path
from typing import cast

from lorafast import _checks
from lorafast.errors import RecordingError
from lorafast.phy import MAX_RATE
from lorafast.recordings import plausible, sigmf, wav
from lorafast.recordings.containers import Dataset, datasets_in
from lorafast.recordings.formats import CF32, SampleFormat, named_format
from lorafast.recordings.header import File, Header, Malformed, blamed_on, read_up_to
from lorafast.recordings.names import Named, parse_name
from lorafast.recordings.recording import Pipe, Recording

MAX_CENTER = 1e12
# Linux's default limit. It carries a fast source over a pause sixteen times as long as the usual 64 KiB.
_PIPE_BYTES = 1 << 20


class WrongFormat(RecordingError):
    """The bytes may be samples, but not of the format that they were taken for."""

    recording: Recording
    """As it would have been opened."""


def _locate(path: Path) -> tuple[Path, str | None]:
    """The file, or the SigMF that `path` is the base name of; and the NAME of a path like FILE#NAME."""
    if path.exists():
        return path, None
    base = str(path).removesuffix(".sigmf-").removesuffix(".")
    for suffix in (sigmf.META, sigmf.COLLECTION):
        if Path(base + suffix).exists():
            return Path(base + suffix), None
    file, mark, label = str(path).rpartition("#")
    return (Path(file), label) if mark and Path(file).is_file() else (path, None)


def _open_pipe(path: Path | None) -> File:
    if path:
        pipe: File = FileIO(path)
    elif sys.stdin is None or sys.stdin.isatty():
        raise ValueError("'-' reads samples from stdin: pipe them in")
    else:
        try:
            pipe = FileIO(sys.stdin.fileno(), closefd=False)
        except UnsupportedOperation:
            return cast(File, sys.stdin.buffer)
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return pipe


def _read_pipe(path: Path | None, rate_known: bool) -> Dataset:
    """Without a rate, the only hope is a WAV header. With one, nothing waits for the first bytes."""
    pipe = _open_pipe(path)
    if rate_known or not wav.is_wav(read_up_to(pipe, wav.MAGIC_BYTES)):
        return Dataset(Header(0), None, lambda: pipe)
    return Dataset(wav.read_header(pipe, 0), None, lambda: pipe)


def _settled(header: Header, named: Named, rate: float | None, center: float | None) -> Header:
    """The header with the caller's settings over it, and the name's in its gaps."""
    first = header.captures[0]
    base = first.center or named.center
    captures = []
    for capture in header.captures:
        here = capture.center or named.center
        if center is not None:
            # A recording that retunes keeps its steps, as when --center corrects for a converter.
            here = center + (here - base if here and base else 0)
        time = capture.time or (named.time if capture is first else None)
        captures.append(replace(capture, center=here, time=time))
    return replace(header, rate=rate or header.rate or named.rate, captures=tuple(captures))


def _count_samples(header: Header, format: SampleFormat) -> int:
    """The whole samples that the file really holds, which may be fewer than its captures describe."""
    last = next((c for c in reversed(header.captures) if c.position <= header.end), None)
    if last is None:
        return 0
    count = last.start + (header.end - last.position) // format.size
    return min([count, *(c.start for c in header.captures if c.position > header.end)])


def _check_values(header: Header, name: str) -> float:
    """The rate, if it and the centres are of use."""
    if header.rate is None and header.rate_fault:
        raise Malformed(f"{header.rate_fault}; pass --rate")
    if header.rate is None:
        raise ValueError(f"{name}: sample rate unknown; pass --rate")
    if not 1 <= header.rate <= MAX_RATE:
        raise Malformed(f"a sample rate of {header.rate:g} is not from 1 to {MAX_RATE:g}; pass --rate")
    if not all(0 <= (capture.center or 0) <= MAX_CENTER for capture in header.captures):
        raise Malformed(f"the centre frequency is not from 0 to {MAX_CENTER:g}; pass --center")
    return float(header.rate)


def _picked(datasets: list[Dataset], label: str | None, name: str) -> list[tuple[str, Dataset]]:
    """Those asked for, each under a name that opens it alone."""
    if label is not None:
        if picked := [(name, dataset) for dataset in datasets if dataset.label == label]:
            return picked
        labels = ", ".join(f"#{dataset.label}" for dataset in datasets if dataset.label)
        raise Malformed(f"there is no such recording in the file, which holds {labels or 'only one'}")
    return [(_name_of(dataset, name, len(datasets) > 1), dataset) for dataset in datasets]


def _name_of(dataset: Dataset, name: str, is_one_of_several: bool) -> str:
    if dataset.own_file:
        return os.path.join(os.path.dirname(name), dataset.own_file)
    return f"{name}#{dataset.label}" if is_one_of_several else name


def _holds_floats(as_floats: Recording) -> bool:
    probe = as_floats.probe()
    if plausible.is_silent(probe):
        probe = next((block.tobytes() for block in as_floats.blocks() if block.view("u4").any()), b"")
    return plausible.are_floats(probe)


def _open(
    name: str,
    dataset: Dataset,
    named: Named,
    rate: float | None,
    center: float | None,
    forced: SampleFormat | None,
) -> Recording:
    header = _settled(dataset.header, named, rate, center)
    rate, stated = _check_values(header, name), header.format
    if forced:
        stated = replace(forced, channels=stated.channels, channel=stated.channel) if stated else forced

    def as_format(kind: SampleFormat) -> Recording:
        if dataset.path is None:
            return Pipe(name, None, kind, rate, None, header.captures, dataset.opener)
        samples = _count_samples(header, kind)
        return Recording(name, dataset.path, kind, rate, samples, header.captures, dataset.opener)

    recording = as_format(stated or named.format or CF32)
    if dataset.path and named.may_differ and not stated and _holds_floats(as_format(CF32)):
        recording = as_format(CF32)
    if dataset.path:
        try:
            plausible.check(recording.probe(), recording.format, header.end - header.captures[0].position)
        except plausible.Implausible as error:
            refusal = WrongFormat(f"{name}: {error}")
            refusal.recording = recording
            raise refusal from None
    return recording


def open_recordings(
    path: str | os.PathLike[str],
    *,
    rate: float | None = None,
    center: float | None = None,
    format: str | None = None,
) -> list[Recording]:
    """As `open_recording`, but each one of a collection, an archive, or a file of several channels."""
    rate = None if rate is None else _checks.number("rate", rate, 1, MAX_RATE)
    center = None if center is None else _checks.number("center", center, 0, MAX_CENTER)
    forced = None if format is None else named_format(format)
    name = "stdin" if path == "-" else os.fsdecode(path)
    with blamed_on(name):
        file, label = (None, None) if path == "-" else _locate(Path(name).absolute())
        named = parse_name(file.name if file else "")
        mode, rate_known = file.stat().st_mode if file else stat.S_IFIFO, bool(rate or named.rate)
        if file is None or stat.S_ISFIFO(mode) or stat.S_ISCHR(mode):
            return [_open(name, _read_pipe(file, rate_known), named, rate, center, forced)]
        return [
            _open(own_name, dataset, _named(named, dataset), rate, center, forced)
            for own_name, dataset in _picked(datasets_in(file, forced, rate_known), label, name)
        ]


def _named(named: Named, dataset: Dataset) -> Named:
    """What the name given says, and else that of the file which holds the samples."""
    own = parse_name(dataset.path.name if dataset.path else "")
    return replace(
        named, rate=named.rate or own.rate, center=named.center or own.center, time=named.time or own.time
    )


def open_recording(
    path: str | os.PathLike[str],
    *,
    rate: float | None = None,
    center: float | None = None,
    format: str | None = None,
) -> Recording:
    """Open a file of samples, a named pipe, or "-" for stdin. Bare samples of no stated format are cf32.

    FILE#NAME picks one of the recordings of a file that holds several.
    """
    first, *others = open_recordings(path, rate=rate, center=center, format=format)
    if others:
        raise RecordingError(
            f"{os.fsdecode(path)}: it holds {len(others) + 1} SigMF recordings; "
            f"pick one, like {first.name} or {others[-1].name}"
        )
    return first
