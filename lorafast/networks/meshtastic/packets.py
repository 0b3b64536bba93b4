"""What a Meshtastic packet says: a clear header, then a protobuf `Data` under AES-CTR.

Nothing authenticates a packet, and the hashes of channels collide. So the key that fits is the one under
which the rest is a well-formed `Data`, as a few in a million random strings are too.
"""

import math
import struct
from collections.abc import Callable
from contextlib import suppress

from lorafast.networks.ciphers import Aes
from lorafast.networks.fields import Contents, data_field, place_fields, text_field
from lorafast.networks.meshtastic.keys import MeshtasticKeys
from lorafast.networks.meshtastic.protobuf import BYTES, FIXED32, VARINT, Message, WireError
from lorafast.networks.meshtastic.regions import is_sent_with
from lorafast.packet import Packet

EVERYONE = "!ffffffff"
# To, from, packet id, flags, channel hash; then the next hop and the relay.
_HEADER = struct.Struct("<IIIBB2x")
_SHORTEST_DATA = 2
_DATA = {1: VARINT, 2: BYTES, 3: VARINT, **dict.fromkeys(range(4, 9), FIXED32), 9: VARINT, 10: BYTES}
_PORT_TAG = 0x08
_HIGHEST_PORT = 511
# Its messages set and fetch a node's channels and private key, so their bytes are not shown.
_ADMIN_PORT = 6


def read(packet: Packet, keys: MeshtasticKeys) -> Contents | None:
    payload = packet.payload
    if len(payload) < _HEADER.size + _SHORTEST_DATA:
        return None
    to, sender, packet_id, flags, channel_hash = _HEADER.unpack_from(payload)
    if sender == 0:
        return None
    found: Contents = {"network": "meshtastic", "kind": "other", "encrypted": True}
    found |= {"from": f"!{sender:08x}", "to": f"!{to:08x}", "packet_id": packet_id, "hops_left": flags & 7}
    body = payload[_HEADER.size :]
    for key, names in keys.matching(channel_hash):
        plain = Aes(key).ctr(struct.pack("<QI4x", packet_id, sender), body) if key else body
        if data := _data(plain):
            # LongFast and TinyFast have the same hash and key, and differ only in how they are sent.
            channel = next((name for name in names if is_sent_with(packet, name)), names[0])
            return {**found, "encrypted": False, "channel": channel, **_opened(data.varints[1], data.last(2))}
    return found


def _data(plain: bytes) -> Message | None:
    if plain[0] != _PORT_TAG:
        return None
    try:
        data = Message(plain, _DATA)
    except WireError:
        return None
    goes_on_well = len(data.order) == 1 or 2 <= data.order[1] <= max(_DATA)
    return data if goes_on_well and 1 <= data.varints[1] <= _HIGHEST_PORT else None


def _opened(port: int, payload: bytes) -> Contents:
    found: Contents = {"port": port}
    if port in _PORTS:
        found["kind"], fields = _PORTS[port]
        with suppress(WireError):
            found |= fields(payload)
    return found if port == _ADMIN_PORT else found | data_field(payload)


def _position(payload: bytes) -> Contents:
    position = Message(payload, {1: FIXED32, 2: FIXED32, 3: VARINT})
    degrees = {
        key: int.from_bytes(raw, "little", signed=True) / 1e7
        for key, number in (("latitude", 1), ("longitude", 2))
        if (raw := position.last(number))
    }
    found = place_fields(**degrees)
    if 3 in position.varints:
        found["altitude_m"] = (position.varints[3] + 2**31) % 2**32 - 2**31
    return found


def _telemetry(payload: bytes) -> Contents:
    telemetry = Message(payload, {2: BYTES, 3: BYTES})
    device = Message(telemetry.last(2), {1: VARINT, 2: FIXED32})
    environment = Message(telemetry.last(3), {1: FIXED32})
    found: Contents = {"battery_percent": device.varints[1] % 2**32} if 1 in device.varints else {}
    for key, raw in (("voltage_v", device.last(2)), ("temperature_c", environment.last(1))):
        if raw and math.isfinite(value := struct.unpack("<f", raw)[0]):
            # The digits that 32 bits hold: 4.02, not 4.019999980926514.
            found[key] = float(f"{value:.7g}")
    return found


_PORTS: dict[int, tuple[str, Callable[[bytes], Contents]]] = {
    1: ("text", lambda payload: text_field("text", payload)),
    3: ("position", _position),
    4: ("node", lambda payload: text_field("name", Message(payload, {2: BYTES}).last(2))),
    67: ("telemetry", _telemetry),
}
