"""One readable line per packet."""

import json
from typing import TextIO

from lorafast._text import printable, with_prefix
from lorafast.packet import Packet

_CRC_WORDS = {True: "CRC ok", False: "CRC FAILED", None: "no CRC"}
_LAYOUT_CHARACTERS = str.maketrans("", "", "\t\r\n")


def show_payload(payload: bytes) -> str:
    """Text in quotes, with its line ends escaped; anything else as hex."""
    try:
        text = payload.decode()
    except UnicodeDecodeError:
        return payload.hex()
    visible = text.translate(_LAYOUT_CHARACTERS)
    is_text = visible.isprintable() and (visible or not text)
    return json.dumps(text, ensure_ascii=False) if is_text else payload.hex()


def describe(packet: Packet) -> str:
    """The frame's settings and quality."""
    return (
        f"SF{packet.sf:<2} {with_prefix(packet.bw_hz)} {packet.cr} sync {packet.sync_word:#04x}"
        f"{' inverted' if packet.inverted else ''}  SNR {packet.snr_db:5.1f} dB"
        f"  CFO {packet.cfo_hz / 1e3:+z5.1f} kHz  {_CRC_WORDS[packet.crc_ok]}"
    )


def text_line(packet: Packet) -> str:
    when = f"{packet.time:%H:%M:%S}.{packet.time.microsecond // 1000:03}Z" if packet.time else None
    where = (
        f"{packet.offset_hz / 1e3:+z.1f} kHz" if packet.freq_hz is None else f"{packet.freq_hz / 1e6:.3f} MHz"
    )
    content = f"{len(packet.payload)} B  {show_payload(packet.payload)}"
    return f"{when or f'{packet.start_s:z8.3f} s'}  {where}  {describe(packet)}  {content}"


class TextOutput:
    """Writes to a stream that it does not own. `file`, when set, names the recording on each line."""

    def __init__(self, stream: TextIO) -> None:
        self.file: str | None = None
        self._stream = stream

    def write(self, packet: Packet) -> None:
        line = f"{printable(self.file)}: {text_line(packet)}\n" if self.file else f"{text_line(packet)}\n"
        if not line.isascii():
            encoding = self._stream.encoding or "utf-8"
            line = line.encode(encoding, "backslashreplace").decode(encoding)
        self._stream.write(line)
        self._stream.flush()

    def close(self) -> None:
        """Every line is flushed already."""
