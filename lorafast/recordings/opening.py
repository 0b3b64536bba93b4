"""Opens any recording. The caller's settings go before the file's header, and that before its name."""

import os
import stat
import sys
from contextlib import suppress
from dataclasses import replace
from functools import partial
from io import FileIO, UnsupportedOperation
from pathlib import Path
from typing import Any, cast

from lorafast import _checks
from lorafast.phy import MAX_RATE
from lorafast.recordings import archive, npy, plausible, sdriq, sigmf, wav
from lorafast.recordings.formats import CF32, SampleFormat, named_format
from lorafast.recordings.header import File, Header, Malformed, Opener, blamed_on, read_up_to
from lorafast.recordings.names import Named, parse_name
from lorafast.recordings.recording import Pipe, Recording

MAX_CENTER = 1e12
_CONTAINERS = {".wav": "WAV", ".rf64": "WAV", ".npy": "NumPy", ".sdriq": "sdriq"}
# Linux's default limit. It carries a fast source over a pause sixteen times as long as the usual 64 KiB.
_PIPE_BYTES = 1 << 20


def _locate(path: Path) -> Path:
    """The file itself, or the metadata of the SigMF pair that `path` is the base name of."""
    if not path.exists():
        meta = Path(str(path).removesuffix(".sigmf-").removesuffix(".") + sigmf.META)
        if meta.exists():
            return meta
    return path


def _read_pair(path: Path, format: SampleFormat | None) -> tuple[Header, Path]:
    is_meta = path.suffix.lower() == sigmf.META
    metadata = sigmf.parse(sigmf.read_bytes(path if is_meta else sigmf.sibling(path, sigmf.META)))
    if is_meta:
        name = sigmf.dataset_name(metadata)
        path = path.parent / name if name else sigmf.sibling(path, sigmf.DATA)
    if not path.is_file():
        raise Malformed(f"its samples, {path.name}, are missing")
    return sigmf.read_header(metadata, 0, path.stat().st_size, format), path


def _read_file(path: Path, named: Named, format: SampleFormat | None) -> tuple[Header, Path, Opener]:
    """The Header, the file that holds the samples, and a way to open them."""
    suffix = path.suffix.lower()
    if suffix == sigmf.META or (
        suffix == sigmf.DATA and (not format or sigmf.sibling(path, sigmf.META).exists())
    ):
        header, path = _read_pair(path, format)
        return header, path, partial(FileIO, path)
    with path.open("rb") as file:
        head, size = file.read(sdriq.HEADER_BYTES), os.fstat(file.fileno()).st_size
        if path.name.lower().endswith(archive.SUFFIXES):
            header, opener = archive.read_header(path, head, format)
            return header, path, opener
        if wav.is_wav(head):
            file.seek(wav.MAGIC_BYTES)
            header = wav.read_header(file, size, named.time)
        elif npy.is_npy(head):
            header = npy.read_header(file, size)
        elif sdriq.is_sdriq(head):
            header = sdriq.read_header(head, size)
        elif suffix in _CONTAINERS and not format:
            raise Malformed(
                f"no sound {_CONTAINERS[suffix]} header; for bare samples, pass --format and --rate"
            )
        else:
            header = Header(size)
    return header, path, partial(FileIO, path)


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


def _read_pipe(path: Path | None, rate_known: bool) -> tuple[Header, Opener]:
    """Without a rate, the only hope is a WAV header. With one, nothing waits for the first bytes."""
    pipe = _open_pipe(path)
    if rate_known or not wav.is_wav(read_up_to(pipe, wav.MAGIC_BYTES)):
        return Header(0), lambda: pipe
    return wav.read_header(pipe, 0), lambda: pipe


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
    if header.rate is None:
        raise ValueError(f"{name}: sample rate unknown; pass --rate")
    if not 1 <= header.rate <= MAX_RATE:
        raise Malformed(f"a sample rate of {header.rate:g} is not from 1 to {MAX_RATE:g}; pass --rate")
    if not all(0 <= (capture.center or 0) <= MAX_CENTER for capture in header.captures):
        raise Malformed(f"the centre frequency is not from 0 to {MAX_CENTER:g}; pass --center")
    return float(header.rate)


def open_recording(
    path: str | os.PathLike[str],
    *,
    rate: float | None = None,
    center: float | None = None,
    format: str | None = None,
) -> Recording:
    """Open a file of samples, a named pipe, or "-" for stdin. Bare samples of no stated format are cf32."""
    rate = None if rate is None else _checks.number("rate", rate, 1, MAX_RATE)
    center = None if center is None else _checks.number("center", center, 0, MAX_CENTER)
    forced = None if format is None else named_format(format)
    name = "stdin" if path == "-" else os.fsdecode(path)
    with blamed_on(name):
        file = None if path == "-" else _locate(Path(name).absolute())
        named = parse_name(file.name if file else "")
        mode = file.stat().st_mode if file else stat.S_IFIFO
        if file is None or stat.S_ISFIFO(mode) or stat.S_ISCHR(mode):
            (header, opener), file = _read_pipe(file, bool(rate or named.rate)), None
        else:
            header, file, opener = _read_file(file, named, forced)
        header = _settled(header, named, rate, center)
        rate, kind = _check_values(header, name), forced or header.format or named.format or CF32
        if file is None:
            return Pipe(name, None, kind, rate, None, header.captures, opener)
        recording = Recording(name, file, kind, rate, _count_samples(header, kind), header.captures, opener)
        plausible.check(recording.probe(), kind)
        return recording


def open_recordings(path: str | os.PathLike[str], **settings: Any) -> list[Recording]:
    """Each recording that the file holds."""
    return [open_recording(path, **settings)]
