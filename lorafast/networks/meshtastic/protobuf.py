"""As much of Protocol Buffers' wire format as Meshtastic needs."""

from collections.abc import Iterator, Mapping

VARINT, FIXED64, BYTES, FIXED32 = 0, 1, 2, 5
_SIZES = {FIXED64: 8, FIXED32: 4}
_LONGEST_VARINT = 10


class WireError(ValueError):
    """The bytes are not the message that was expected."""


class Message:
    """A message whose fields have the wire types given by their numbers. Other fields are skipped.

    As in protobuf, the last of a field's values counts.
    """

    def __init__(self, raw: bytes, wire_types: Mapping[int, int]) -> None:
        self.order: list[int] = []
        """The number of every field, as they came."""
        self.varints: dict[int, int] = {}
        self._bytes: dict[int, list[bytes]] = {}
        for number, wire_type, value in _fields(raw):
            self.order.append(number)
            if number not in wire_types:
                continue
            if wire_type != wire_types[number]:
                raise WireError("a field has the wrong wire type")
            if isinstance(value, int):
                self.varints[number] = value
            else:
                self._bytes.setdefault(number, []).append(value)

    def each(self, number: int) -> list[bytes]:
        """Every value of a field that is not a varint."""
        return self._bytes.get(number, [])

    def last(self, number: int) -> bytes:
        """The value of a field that is not a varint; empty if it lacks."""
        return self._bytes.get(number, [b""])[-1]


def _fields(raw: bytes) -> Iterator[tuple[int, int, int | bytes]]:
    at = 0
    while at < len(raw):
        tag, at = _varint(raw, at)
        number, wire_type = tag >> 3, tag & 7
        if number == 0 or wire_type not in (VARINT, BYTES, *_SIZES):
            raise WireError("a tag is not valid")
        if wire_type == VARINT:
            value, at = _varint(raw, at)
            yield number, wire_type, value
            continue
        size, at = _varint(raw, at) if wire_type == BYTES else (_SIZES[wire_type], at)
        if at + size > len(raw):
            raise WireError("a field is cut short")
        yield number, wire_type, raw[at : at + size]
        at += size


def _varint(raw: bytes, at: int) -> tuple[int, int]:
    """The number that starts at `at`, and where it ends."""
    value = 0
    for count, byte in enumerate(raw[at : at + _LONGEST_VARINT]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, at + count + 1
    raise WireError("a varint has no end")
