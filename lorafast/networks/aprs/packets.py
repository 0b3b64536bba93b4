"""What a LoRa APRS packet says: three fixed bytes, then the text `FROM>DESTINATION,PATH:BODY`.

`aprslib` reads the many forms of a position. It gets a plain header, since it refuses call signs and
paths that LoRa stations use, and never a packet inside a packet, which it would follow to any depth.
"""

import re
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

from lorafast.networks.fields import Contents, place_fields

_START = b"\x3c\xff\x01"
_PACKET = re.compile(r"([\w-]{1,16})>([\w-]{1,16})(?:,[\w*-]{0,17})*:(.*)", re.ASCII | re.DOTALL)
_MESSAGE = re.compile(r":([!-~][ -~]{8}):(.*)", re.DOTALL)
# What asks for an acknowledgement, in the old form and in the one that also gives one.
_MESSAGE_NUMBER = re.compile(r"\{(?:[A-Za-z0-9]{1,5}|[A-Za-z0-9]{2}\}(?:[A-Za-z0-9]{2})?)\Z")
_MIC_E = ("`", "'")
_POSITIONS = ("!", "=", "/", "@", ";", *_MIC_E)
# Old digipeaters put a text before their position, whose ! is then within this many characters.
_LATEST_POSITION = 40


def read(payload: bytes) -> Contents | None:
    if not payload.startswith(_START):
        return None
    packet = _PACKET.fullmatch(payload[len(_START) :].decode(errors="replace"))
    if packet is None:
        return None
    sender, destination, body = packet.groups()
    line = body.rstrip("\r\n\0")
    found: Contents = {"network": "aprs", "kind": "other", "encrypted": False, "from": sender}
    found |= _message(line) or _position(destination, line) or {"text": body}
    return {key: value for key, value in found.items() if value != ""}


def _message(body: str) -> Contents | None:
    message = _MESSAGE.fullmatch(body)
    if message is None:
        return None
    return {"kind": "text", "to": message[1].rstrip(), "text": _MESSAGE_NUMBER.sub("", message[2])}


def _position(destination: str, body: str) -> Contents | None:
    if not body.startswith(_POSITIONS) and (
        body.startswith(("}", ":")) or "!" not in body[:_LATEST_POSITION]
    ):
        return None
    parse = _aprslib_parse()
    try:
        # Mic-E keeps the latitude in the destination.
        parsed = parse(f"N0CALL>{destination if body.startswith(_MIC_E) else 'APRS'}:{body}")
        place = place_fields(latitude=parsed["latitude"], longitude=parsed["longitude"])
    except Exception:  # On mangled text it raises more than its own errors, such as NameError.
        return None
    if not place:
        return None
    found: Contents = {"kind": "position", "name": parsed.get("object_name", "").rstrip(), **place}
    if "altitude" in parsed:
        found["altitude_m"] = round(float(parsed["altitude"]), 1)
    return found | {"text": parsed.get("comment", "")}


@cache
def _aprslib_parse() -> Callable[[str], dict[str, Any]]:
    # Python warns of the escapes in its patterns whenever it has to compile them.
    with warnings.catch_warnings(action="ignore"):
        import aprslib
    parse: Callable[[str], dict[str, Any]] = aprslib.parse
    return parse
