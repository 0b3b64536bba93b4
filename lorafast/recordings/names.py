"""What the name of a file says of its samples.

gqrx       gqrx_20240131_120000_868100000_1000000_fc.raw
rtl_433    g001_868.1M_1024k.cu8
SDR#       SDRSharp_20240131_120000Z_868100000Hz_IQ.wav   (HDSDR and SDRuno: 868100kHz)
SDR++      baseband_868100000Hz_12-00-00_31-01-2024.wav   (local time, so it is not used)
SatDump    2024-01-31_12-00-00_1000000SPS_868100000Hz.cs16
URH        HackRF-20240131_120000-868_1MHz-2_4MSps-20MHz.complex16s   (local time; the last is the filter)
SDRangel   band_2024-01-31T12_00_00_000.wav
anyone     garden_868.1MHz_2.4Msps.cs16
"""

import re
from dataclasses import dataclass
from datetime import datetime

from lorafast._text import parse_number
from lorafast.recordings.formats import CF32, PROGRAMS_NAMES, SampleFormat, find_format
from lorafast.recordings.header import utc

_NUMBER = r"\d{1,12}(?:[.,]\d{1,9})?"
_WORD_START, _WORD_END = r"(?<![a-z\d])(?<!\d[.,])", r"(?![a-z\d])"
_FLAGS = re.IGNORECASE | re.ASCII
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_(\d{1,12})_fc" + _WORD_END, _FLAGS)
# A bare 125k is more often a bandwidth than a rate, so it counts only in rtl_433's pair.
_RTL_433 = re.compile(rf"{_WORD_START}({_NUMBER})M_({_NUMBER})k{_WORD_END}", _FLAGS)
# URH writes an underscore for the decimal point.
_URH = re.compile(r"(?<![^-])(\d{1,3}(?:_\d{1,3})?)([KMG]?)Hz-(\d{1,3}(?:_\d{1,3})?)([KMG]?)Sps", re.ASCII)
_WITH_UNIT = re.compile(rf"{_WORD_START}({_NUMBER}) ?([kMG]?)(Hz|sps){_WORD_END}", _FLAGS)
_UTC_TIMES = (
    re.compile(r"gqrx_(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)_", _FLAGS),
    re.compile(r"_(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)Z", _FLAGS),
    re.compile(r"(\d{4})-(\d\d)-(\d\d)T(\d\d)_(\d\d)_(\d\d)_(\d{3})", _FLAGS),
    re.compile(r"(\d{4})-(\d\d)-(\d\d)_(\d\d)-(\d\d)-(\d\d)(?:-(\d{3}))?_\d+SPS_", _FLAGS),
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
    may_differ: bool = False
    """The extension is another program's, and lorafast has written other formats under it."""


def _value(digits: str, prefix: str = "") -> float:
    return parse_number(digits.replace(",", ".").replace("_", ".") + prefix.upper())


def _time(name: str) -> datetime | None:
    match = next(filter(None, (pattern.search(name) for pattern in _UTC_TIMES)), None)
    if not match:
        return None
    fields = [int(digits or 0) for digits in match.groups()]
    return utc(*fields[:6], 1000 * sum(fields[6:]))


def _rate_and_center(name: str) -> tuple[float | None, float | None]:
    if match := _GQRX.search(name):
        return float(match[2]) or None, float(match[1]) or None
    if match := _URH.search(name):
        return _value(match[3], match[4]) or None, _value(match[1], match[2]) or None
    found: dict[str, list[float]] = {"hz": [], "sps": []}
    for digits, prefix, unit in _WITH_UNIT.findall(name):
        found[unit.lower()].append(_value(digits, prefix))
    if match := _RTL_433.search(name):
        found["hz"].append(_value(match[1], "M"))
        found["sps"].append(_value(match[2], "k"))
    center = max((hz for hz in found["hz"] if hz > _LOWEST_CENTER), default=None)
    return next(filter(None, found["sps"]), None), center


def parse_name(name: str) -> Named:
    extension = name.rpartition(".")[2].lower() if "." in name else ""
    theirs = PROGRAMS_NAMES.get(extension)
    format = theirs or find_format(extension) or (CF32 if _GQRX.search(name) else None)
    return Named(format, *_rate_and_center(name), _time(name), may_differ=theirs is not None)
