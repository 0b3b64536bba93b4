"""What `tx` sends: one payload from a flag, or one from each line of stdin."""

import codecs
import re
import sys
from collections.abc import Callable, Iterator

from lorafast._text import counted
from lorafast.cli import messages
from lorafast.phy import MAX_LENGTH

# Room for the longest payload as hex with separators. Binary input need never have a line end.
_LONGEST_LINE = 4096


def _from_hex(text: bytes) -> bytes:
    digits = re.sub(rb"0[xX]|[\s:,-]", b"", text)
    if not re.fullmatch(rb"(?:[0-9a-fA-F]{2})*", digits):
        raise ValueError("it is not pairs of hex digits, like 01ab or 01:AB")
    return bytes.fromhex(digits.decode())


def _lines() -> Iterator[tuple[str, bytes]]:
    if sys.stdin is None:
        return
    if sys.stdin.isatty():
        messages.say("type one payload per line, and end with Ctrl-D")
    for number, line in enumerate(iter(lambda: sys.stdin.buffer.readline(_LONGEST_LINE), b""), 1):
        if number == 1 and line.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise ValueError("stdin is UTF-16; give it as UTF-8")
        line = line.removeprefix(codecs.BOM_UTF8) if number == 1 else line
        if line := line.removesuffix(b"\n").removesuffix(b"\r"):
            yield f"line {number}", line


def _checked(where: str, given: bytes, convert: Callable[[bytes], bytes], length: int | None) -> bytes:
    try:
        payload = convert(given)
        if len(payload) > MAX_LENGTH:
            raise ValueError(f"a frame holds at most {MAX_LENGTH} bytes")
        if length is not None and len(payload) != length:
            raise ValueError(f"it has {counted(len(payload), 'byte')}, and --implicit says {length}")
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
    return payload


def read_payloads(text: str | None, hex: str | None, length: int | None) -> Iterator[bytes]:
    """The payloads, each as soon as it is known. `length` is what each must have, if anything."""
    if text is not None and hex is not None:
        raise ValueError("give --text or --hex, not both")
    word, flag = (hex, "--hex") if text is None else (text, "--text")
    from_stdin = word is None or hex == "-"
    sources = _lines() if from_stdin else [(flag, (word or "").encode(errors="surrogateescape"))]
    for where, given in sources:
        if from_stdin and hex is not None and given.isspace():
            continue
        yield _checked(where, given, bytes if hex is None else _from_hex, length)
