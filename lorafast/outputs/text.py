"""One readable line per packet."""

import re
import unicodedata

from lorafast._moved import moved_names
from lorafast._text import printable, with_prefix
from lorafast.networks import wording
from lorafast.packet import Packet
from lorafast.pipeline.sink import Report

_CRC_WORDS = {True: "CRC ok", False: "CRC FAILED", None: "no CRC"}
_ESCAPES = {"\t": r"\t", "\r": r"\r", "\n": r"\n", '"': r"\"", "\\": r"\\"}
# Control codes but for tabs and line ends, and bytes that are no UTF-8.
_STRAY = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\udc80-\udcff]")
# Text with stray bytes has this many characters in a row, and they are this share of it. Of random
# payloads of 16 bytes, under 1 % pass either pair.
_TEXT_SIGNS = ((4, 3 / 4), (8, 1 / 2))


def _is_text(text: str) -> bool:
    # C strings are often sent with their closing zero, or in a buffer filled with zeros.
    body = text.rstrip("\0")
    runs = _STRAY.split(body)
    longest = max(len(run.strip("\t\r\n")) for run in runs)
    if len(runs) == 1:
        return not text or longest > min(len(text) - len(body), 3)
    share = 1 - (len(runs) - 1) / len(body)
    return any(longest >= least and share >= least_share for least, least_share in _TEXT_SIGNS)


def _escaped(character: str) -> str:
    if character.isprintable() or character in _ESCAPES:
        return _ESCAPES.get(character, character)
    if unicodedata.category(character) == "Zs":
        return " "
    code = ord(character)
    if code < 0x80 or 0xDC80 <= code <= 0xDCFF:
        return rf"\x{code & 0xFF:02x}"
    return rf"\u{code:04x}" if code <= 0xFFFF else rf"\U{code:08x}"


def show_payload(payload: bytes) -> str:
    """What is mostly UTF-8 text in quotes, with all that a terminal could obey escaped; the rest as hex."""
    text = payload.decode(errors="surrogateescape")
    return f'"{"".join(map(_escaped, text))}"' if _is_text(text) else payload.hex()


def describe(packet: Packet) -> str:
    """The frame's settings and quality."""
    return (
        f"SF{packet.sf:<2} {with_prefix(packet.bw_hz)} {packet.cr} sync {packet.sync_word:#04x}"
        f"{' inverted' if packet.inverted else ''}  SNR {packet.snr_db:5.1f} dB"
        f"  CFO {packet.cfo_hz / 1e3:+z5.1f} kHz  {_CRC_WORDS[packet.crc_ok]}"
    )


def text_line(packet: Packet, preset: tuple[str, int] | None = None) -> str:
    when = f"{packet.time:%H:%M:%S}.{packet.time.microsecond // 1000:03}Z" if packet.time else None
    where = (
        f"{packet.offset_hz / 1e3:+z.1f} kHz" if packet.freq_hz is None else f"{packet.freq_hz / 1e6:.3f} MHz"
    )
    slot = f" {preset[0]}/{preset[1]}" if preset else ""
    content = f"{len(packet.payload)} B  {show_payload(packet.payload)}"
    return f"{when or f'{packet.start_s:z8.3f} s'}  {where}{slot}  {describe(packet)}  {content}"


def report_line(report: Report) -> str:
    """The packet's line, after its file and before its contents."""
    file = f"{printable(report.file)}: " if report.file else ""
    said = f"  {wording(dict(report.contents))}" if report.contents else ""
    return f"{file}{text_line(report.packet, report.preset)}{said}"


__getattr__ = moved_names(__name__, TextOutput="outputs._released")
