"""What the contents of every network are made of."""

from typing import TypeAlias

Contents: TypeAlias = dict[str, str | int | float | bool]
"""What a packet says. It holds only what JSON can: no number is infinite or NaN."""


def text_field(key: str, raw: bytes) -> Contents:
    """The bytes as text, with U+FFFD for what is not UTF-8. An empty one is left out."""
    return {key: raw.decode(errors="replace")} if raw else {}


def data_field(raw: bytes) -> Contents:
    return {"data": raw.hex()} if raw else {}


def place_fields(**degrees: float) -> Contents:
    """`latitude` and `longitude`, to a centimetre; neither if one of them is not on the globe."""
    if abs(degrees.get("latitude", 0)) <= 90 and abs(degrees.get("longitude", 0)) <= 180:
        return {key: round(value, 7) for key, value in degrees.items()}
    return {}
