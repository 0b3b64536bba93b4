"""What the name of a file says of its samples.

gqrx       gqrx_20240131_120000_868100000_1000000_fc.raw
rtl_433    g001_868.1M_1024k.cu8
SDR#       SDRSharp_20240131_120000Z_868100000Hz_IQ.wav   (HDSDR and SDRuno: 868100kHz)
SDR++      baseband_868100000Hz_12-00-00_31-01-2024.wav   (local time, so it is not used)
SDRangel   band_2024-01-31T12_00_00_000.wav
anyone     garden_868.1MHz_2.4Msps.cs16
"""

import re
from dataclasses import dataclass
from datetime import datetime

from lorafast._text import parse_number
from lorafast.recordings.formats import CF32, SampleFormat, find_format
from lorafast.recordings.header import utc

_NUMBER = r"\d{1,12}(?:[.,]\d{1,9})?"
_WORD_START, _WORD_END = r"(?<![a-z\d])(?<!\d[.,])", r"(?![a-z\d])"
_FLAGS = re.IGNORECASE | re.ASCII
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_(\d{1,12})_fc" + _WORD_END, _FLAGS)
# A bare 125k is more often a bandwidth than a rate, so it counts only in rtl_433's pair.
_RTL_433 = re.compile(rf"{_WORD_START}({_NUMBER})M_({_NUMBER})k{_WORD_END}", _FLAGS)
_WITH_UNIT = re.compile(rf"{_WORD_START}({_NUMBER}) ?([kMG]?)(Hz|sps){_WORD_END}", _FLAGS)
_UTC_TIMES = (
    re.compile(r"gqrx_(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)_", _FLAGS),
    re.compile(r"_(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)Z", _FLAGS),
    re.compile(r"(\d{4})-(\d\d)-(\d\d)T(\d\d)_(\d\d)_(\d\d)_(\d{3})", _FLAGS),
)
# In a name, a frequency up to this is more likely a bandwidth or a sample rate than the centre.
_LOWEST_CENTER = 10e6


@dataclass(frozen=True, slots=True)
class Named:
    """None stands for what the name does not say."""

    format: SampleFormat | None
    rate: float | None
    center: float | None
    time: datetime | None


def _value(digits: str, prefix: str = "") -> float:
    return parse_number(digits.replace(",", ".") + prefix.upper())


def _time(name: str) -> datetime | None:
    match = next(filter(None, (pattern.search(name) for pattern in _UTC_TIMES)), None)
    if not match:
        return None
    fields = [int(digits) for digits in match.groups()]
    return utc(*fields[:6], 1000 * sum(fields[6:]))


def parse_name(name: str) -> Named:
    format = find_format(name.rpartition(".")[2]) if "." in name else None
    if match := _GQRX.search(name):
        return Named(format or CF32, float(match[2]) or None, float(match[1]) or None, _time(name))
    found: dict[str, list[float]] = {"hz": [], "sps": []}
    for digits, prefix, unit in _WITH_UNIT.findall(name):
        found[unit.lower()].append(_value(digits, prefix))
    if match := _RTL_433.search(name):
        found["hz"].append(_value(match[1], "M"))
        found["sps"].append(_value(match[2], "k"))
    center = max((hz for hz in found["hz"] if hz > _LOWEST_CENTER), default=None)
    return Named(format, next(filter(None, found["sps"]), None), center, _time(name))
