"""The .TXT that a PortaPack keeps beside its .C16 or .C8: lines like `sample_rate=500000`."""

import re
from pathlib import Path

from lorafast.errors import RecordingError
from lorafast.recordings.header import Capture, Header, sibling, text_of

SUFFIXES = (".c16", ".c8")
_SIDECAR = ".TXT"
_LINE = re.compile(
    r"^\s*(sample_rate|center_frequency)\s*=\s*(\d{1,12}(?:\.\d+)?)\s*$", re.MULTILINE | re.ASCII
)
# A real one has five short lines at most.
_MOST_BYTES = 4096


def _values(sidecar: Path) -> dict[str, float]:
    try:
        if not sidecar.is_file():
            return {}
        with sidecar.open("rb") as file:
            text = text_of(file.read(_MOST_BYTES))
    except OSError:
        return {}
    return {key: float(value) for key, value in _LINE.findall(text.replace("\r", "\n")) if float(value)}


def read_header(path: Path, file_size: int) -> Header:
    """What the text beside bare samples says, which is nothing if there is none."""
    values = _values(sibling(path, _SIDECAR))
    return Header(
        file_size, None, values.get("sample_rate"), (Capture(center=values.get("center_frequency")),)
    )


def write_sidecar(path: Path, rate: float, center: float | None, overwrite: bool) -> None:
    """A text file of any other kind is left alone."""
    sidecar = sibling(path, _SIDECAR)
    old = _values(sidecar)
    new = {key: round(hz) for key, hz in (("center_frequency", center), ("sample_rate", rate)) if hz}
    if old == new or (sidecar.exists() and not old):
        return
    if old and not overwrite:
        raise RecordingError(f"{sidecar} exists; pass --overwrite to replace it")
    sidecar.write_bytes("".join(f"{key}={hz}\r\n" for key, hz in new.items()).encode())
