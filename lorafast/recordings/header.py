"""What a file says of its samples. Each container's module turns its own bytes into a Header."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from io import BufferedIOBase, RawIOBase
from pathlib import Path
from tarfile import TarError
from zipfile import BadZipFile

from lorafast.errors import RecordingError
from lorafast.recordings.formats import SampleFormat

File = RawIOBase | BufferedIOBase
Opener = Callable[[], File]
# A date outside these years comes from a clock that was never set, or from a damaged header.
_FIRST_YEAR, _LAST_YEAR = 1971, 2999


class Malformed(Exception):
    """The bytes are not what they should be. `blamed_on` adds the file's name."""


@dataclass(frozen=True, slots=True)
class Capture:
    """A run of samples that lie side by side in the file, and share a centre frequency."""

    start: int = 0
    """How many samples of the recording come before it."""
    position: int = 0
    """Its first byte in the file."""
    center: float | None = None
    time: datetime | None = None
    lost: int = 0
    """How many samples the recorder lost before it, over all earlier gaps."""


@dataclass(frozen=True, slots=True)
class Header:
    """None stands for what the file does not say. `end` is the byte after the last sample."""

    end: int
    format: SampleFormat | None = None
    rate: float | None = None
    captures: tuple[Capture, ...] = (Capture(),)
    rate_fault: str | None = None
    """What is wrong with the rate that the file gives, if that is why there is none."""


@contextmanager
def blamed_on(name: object) -> Iterator[None]:
    """Turn a failure to read or write into a RecordingError that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RecordingError(f"{name}: {error.strerror or error}") from error
    except (EOFError, TarError, BadZipFile) as error:
        raise RecordingError(f"{name}: the archive is damaged or cut short") from error
    except Malformed as error:
        raise RecordingError(f"{name}: {error}") from None


def read_up_to(file: File, count: int) -> bytes:
    """`count` bytes, or fewer only at the end of the file."""
    data = bytearray()
    while len(data) < count and (more := file.read(count - len(data))):
        data += more
    return bytes(data)


def sibling(path: Path, suffix: str) -> Path:
    """The file that differs only in its extension, whatever the case of that."""
    spellings = [path.with_suffix(spelling) for spelling in (suffix, suffix.swapcase())]
    return next((other for other in spellings if other.exists()), spellings[0])


def text_of(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. A code page spoils only free text."""
    return data.decode(json.detect_encoding(data), "replace").strip("\ufeff\0\x1a")


def utc(year: int, month: int, day: int, *time_of_day: int) -> datetime | None:
    """The time that the fields give, if they give a believable one."""
    hour, minute, second, microsecond = (*time_of_day, 0, 0, 0, 0)[:4]
    try:
        return believable(datetime(year, month, day, hour, minute, second, microsecond, UTC))
    except ValueError:
        return None


def believable(time: datetime) -> datetime | None:
    return time if _FIRST_YEAR <= time.year <= _LAST_YEAR else None


def later(time: datetime | None, seconds: float) -> datetime | None:
    try:
        return time and time + timedelta(seconds=seconds)
    except OverflowError:
        return None


def from_unix(seconds: float) -> datetime | None:
    time = later(datetime(1970, 1, 1, tzinfo=UTC), seconds)
    return time and believable(time)
