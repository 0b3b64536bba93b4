"""SigMF metadata: the JSON of a .sigmf-meta file, to a Header and back."""

import json
import logging
import os
import re
import shutil
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from lorafast._text import parse_number
from lorafast.recordings.formats import SampleFormat, find_format
from lorafast.recordings.header import Capture, Header, Malformed, believable, later, sibling, text_of

Metadata = dict[str, Any]
_LOG = logging.getLogger(__name__)
META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
# In one archive or collection, each interleaved channel counted.
_MAX_RECORDINGS = 64
# Room for about 200,000 annotations.
_MAX_METADATA_BYTES = 64 << 20
# What people add to JSON by hand: comments, the fence of a block of code, and a comma too many.
_REMARK, _LAST_COMMA = r"(?://|#|```)[^\r\n]*|/\*.*?(?:\*/|\Z)", r",(?=\s*+[]}])"
_MAX_INDEX = 2**63 - 1
_MAX_HZ = 1e12
# Thirty years at the highest sample rate.
_MAX_LOST = 1e18


def check_size(size: int) -> None:
    if size > _MAX_METADATA_BYTES:
        raise Malformed(f"the metadata is over the limit of {_MAX_METADATA_BYTES >> 20} MiB")


def check_count(recordings: int) -> None:
    if recordings > _MAX_RECORDINGS:
        raise Malformed(f"it holds {recordings} recordings or channels, and the limit is {_MAX_RECORDINGS}")


def _json(data: bytes) -> Any:
    text = text_of(data)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = "is empty" if not text.strip() else f"is not valid JSON: {error}"
    with suppress(ValueError, RecursionError):
        return json.loads(_keeping_strings(_LAST_COMMA, _keeping_strings(_REMARK, text)))
    raise Malformed(f"the metadata {cause}")


def _keeping_strings(unwanted: str, text: str) -> str:
    return re.sub(rf'("(?:[^"\\]++|\\.)*+"?)|{unwanted}', r"\1", text, flags=re.DOTALL)


def stream_names(data: bytes) -> list[str]:
    """The recordings that a collection lists: as objects, or as the tuples of older versions."""
    try:
        streams = _json(data)["collection"]["core:streams"]
        names = [stream["name"] if isinstance(stream, dict) else stream[:1].pop() for stream in streams]
    except (LookupError, TypeError, AttributeError):
        names = []
    if not names or not all(isinstance(n, str) and re.fullmatch(r"[^\0\ud800-\udfff]+", n) for n in names):
        raise Malformed('the collection must name its recordings in "core:streams"')
    check_count(len(names))
    return list(dict.fromkeys(names))


def parse(data: bytes) -> Metadata:
    metadata = _json(data)
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise Malformed('the metadata has no "global" object')
    for key in ("captures", "annotations"):
        segments = metadata.get(key) or []
        if not isinstance(segments, list) or not all(isinstance(item, dict) for item in segments):
            raise Malformed(f'"{key}" must be a list of objects')
    return metadata


def read_bytes(path: Path) -> bytes:
    if not path.is_file():
        raise Malformed(f"its metadata, {path.name}, is missing")
    check_size(path.stat().st_size)
    return path.read_bytes()


def dump(metadata: Metadata) -> bytes:
    text = json.dumps(metadata, indent=2, ensure_ascii=False)
    return (text + "\n").encode(errors="backslashreplace")


def save(path: Path, data: bytes) -> None:
    """Replace the file in one step, so that a full disk or a crash leaves the old one whole."""
    path = path.resolve()
    if path.exists() and not os.access(path, os.W_OK):
        raise Malformed(f"{path.name} is read-only")
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        temporary.write_bytes(data)
        if path.exists():
            shutil.copymode(path, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def files_of(name: str) -> list[Path]:
    """The file of this name, or both files if it is one of a pair."""
    path = Path(name)
    return [sibling(path, META), sibling(path, DATA)] if path.suffix.lower() in (META, DATA) else [path]


def dataset_name(metadata: Metadata) -> str | None:
    """The name of the samples' file, if that is not the usual one."""
    name = metadata["global"].get("core:dataset")
    if name is not None and not (isinstance(name, str) and re.fullmatch(r"[^/\\:\0\ud800-\udfff]+", name)):
        raise Malformed(f"core:dataset must be the name of a file in the same folder, not {name!r:.60}")
    return name


def _number(segment: Metadata, key: str, low: float, high: float) -> float | None:
    value: Any = segment.get(key)
    # Against the specification, some writers put numbers in quotes.
    if isinstance(value, str):
        with suppress(ValueError):
            value = int(value) if value.isdecimal() else parse_number(value, "Hz|S/s|sps")
    if value is not None and (
        isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high
    ):
        raise Malformed(f"{key} must be a number from {low:g} to {high:g}, not {value!r:.60}")
    return value


def index(segment: Metadata, key: str, default: int = 0) -> int:
    value = _number(segment, key, 0, _MAX_INDEX)
    if value is not None and value % 1:
        raise Malformed(f"{key} must be a whole number, not {value}")
    return default if value is None else int(value)


def _time(segment: Metadata) -> datetime | None:
    """A time that cannot be read is left out: the samples are still good."""
    try:
        time = datetime.fromisoformat(segment["core:datetime"].strip().upper())
        return believable(time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC))
    except (KeyError, AttributeError, ValueError, OverflowError):
        return None


def _format(fields: Metadata, forced: SampleFormat | None) -> SampleFormat:
    """Real channels are taken two at a time, as I and Q."""
    name, channels = fields.get("core:datatype"), index(fields, "core:num_channels", 1)
    spelled = name.strip().lower() if isinstance(name, str) else ""
    if spelled.startswith("r"):
        if channels % 2 and not forced:
            raise Malformed(f"core:datatype {name!r:.60} is real; I and Q need a complex type, or 2 channels")
        spelled, channels = "c" + spelled[1:], (channels + 1) // 2
    if not (format := forced or find_format(spelled)):
        raise Malformed(f"core:datatype must be a type like cf32_le or ci16_le, not {name!r:.60}")
    if not channels:
        raise Malformed("core:num_channels is 0")
    check_count(channels)
    return replace(forced or _as_really_written(format, fields), channels=channels)


def _as_really_written(format: SampleFormat, fields: Metadata) -> SampleFormat:
    # SDRangel fills only the low 24 bits of its 32.
    if (format.kind, format.width) == ("i", 4) and any(key.startswith("sdrangel:") for key in fields):
        return replace(format, bits=24)
    # The converter of the sigmf package copies the unsigned bytes of a WAV, and calls them signed.
    if format.width == 1 and fields.get("core:recorder") == "Official SigMF WAV converter":
        return replace(format, kind="u")
    return format


def _rate(metadata: Metadata) -> float | None:
    """SDRangel gives each capture a rate of its own."""
    own = (_number(segment, "sdrangel:sample_rate", 0, _MAX_HZ) for segment in metadata.get("captures") or [])
    rate, *others = dict.fromkeys(filter(None, own)) or [
        _number(metadata["global"], "core:sample_rate", 0, _MAX_HZ)
    ]
    if others:
        _LOG.warning(
            "some captures were taken at another sample rate; for those, pass --rate %.10g", others[0]
        )
    return rate or None


def first_index(metadata: Metadata) -> int:
    """The index that the metadata gives the file's first sample. Not all writers count core:offset in."""
    offset = index(metadata["global"], "core:offset")
    starts = [index(segment, "core:sample_start") for segment in metadata.get("captures") or []]
    return offset if min(starts, default=offset) >= offset else 0


def _captures(metadata: Metadata, sample_size: int, position: int, rate: float | None) -> list[Capture]:
    captures: list[Capture] = []
    first = last_skew = first_index(metadata)
    last = Capture(position=position)
    for segment in metadata.get("captures") or [{"core:sample_start": first}]:
        start = index(segment, "core:sample_start") - first
        if start < last.start:
            raise Malformed("the captures are not in the order of core:sample_start")
        if start and not captures:
            captures.append(last)
        position = last.position + (start - last.start) * sample_size + index(segment, "core:header_bytes")
        # core:global_index counts lost samples too, so a step in its lead over the start is a gap.
        skew = index(segment, "core:global_index", start + last_skew) - start
        gap = max(skew - last_skew, 0) if captures else 0
        if last.lost + gap > _MAX_LOST:
            raise Malformed(f"core:global_index tells of over {_MAX_LOST:g} lost samples")
        time = _time(segment) or (later(last.time, (start - last.start + gap) / rate) if rate else None)
        center = _number(segment, "core:frequency", -_MAX_HZ, _MAX_HZ)
        # The specification wants the frequency repeated, but a segment that only marks a gap often omits it.
        center = last.center if center is None else float(center) if center > 0 else None
        last, last_skew = Capture(start, position, center, time, last.lost + gap), skew
        # One without samples has passed on all that it says.
        if len(captures) > 1 and captures[-1].start == start:
            captures.pop()
        captures.append(last)
    return captures


def read_header(metadata: Metadata, position: int, size: int, format: SampleFormat | None) -> Header:
    """The Header of a dataset that takes `size` bytes from `position`; `format` overrides its type."""
    fields = metadata["global"]
    format, rate, fault = _format(fields, format), None, None
    try:
        rate = _rate(metadata)
    except Malformed as error:
        fault = str(error)
    end = position + size - index(fields, "core:trailing_bytes")
    return Header(end, format, rate, tuple(_captures(metadata, format.size, position, rate)), fault)


def _segment(capture: Capture) -> Metadata:
    fields = {
        "core:sample_start": capture.start,
        "core:global_index": capture.start + capture.lost if capture.lost else None,
        "core:frequency": capture.center,
        "core:datetime": capture.time and f"{capture.time:%Y-%m-%dT%H:%M:%S.%f}Z",
    }
    return {key: value for key, value in fields.items() if value is not None}


def can_hold(format: SampleFormat) -> bool:
    return format.width != 3 and format.channels == 1


def describe(format: SampleFormat, rate: float, captures: Sequence[Capture]) -> Metadata:
    return {
        "global": {"core:datatype": format.sigmf_name, "core:sample_rate": rate, "core:version": "1.2.0"},
        "captures": [_segment(capture) for capture in captures],
        "annotations": [],
    }
