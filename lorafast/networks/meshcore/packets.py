"""What a MeshCore packet says (the firmware's Packet.cpp and Mesh.cpp).

Its sync word is the chips' default, which much else uses too. So only a body of the right shape counts.
"""

import struct

from lorafast.networks.ciphers import BLOCK_BYTES, Aes, is_signed
from lorafast.networks.fields import Contents, data_field, place_fields, text_field
from lorafast.networks.meshcore.keys import MeshcoreKeys

_REQUEST, _RESPONSE, _TEXT, _ACK, _ADVERT, _CHANNEL_TEXT, _CHANNEL_DATA, _ANONYMOUS, _PATH = range(9)
_FLOODS, _WITH_TRANSPORT_CODES = (0, 1), (0, 3)
_LONGEST_HASH, _LONGEST_PATH, _LONGEST_BODY = 3, 64, 184
_KEY_BYTES, _MAC_BYTES = 32, 2
# Key, time and signature.
_ADVERT_HEAD = struct.Struct("32s4s64s")
_LONGEST_ADVERT_REST = 32
_HAS_PLACE, _HAS_FEATURE_1, _HAS_FEATURE_2, _HAS_NAME = 0x10, 0x20, 0x40, 0x80


def read(payload: bytes, keys: MeshcoreKeys) -> Contents | None:
    # The version is in the top two bits, and must be 0.
    if not payload or (body_type := payload[0] >> 2) > _PATH:
        return None
    route = payload[0] & 3
    path_at = 6 if route in _WITH_TRANSPORT_CODES else 2
    if len(payload) <= path_at:
        return None
    hash_bytes, hops = (payload[path_at - 1] >> 6) + 1, payload[path_at - 1] & 63
    body = payload[path_at + hash_bytes * hops :]
    if hash_bytes > _LONGEST_HASH or hash_bytes * hops > _LONGEST_PATH or len(body) > _LONGEST_BODY:
        return None
    found: Contents | None
    if body_type == _ACK:
        found = {"kind": "ack", "encrypted": False} if 4 <= len(body) <= 6 else None
    elif body_type == _ADVERT:
        found = _advert(body)
    elif body_type in (_CHANNEL_TEXT, _CHANNEL_DATA):
        found = _on_channel(body_type, body, keys)
    else:
        found = _between_two(body_type, body)
    if found is None:
        return None
    return {"network": "meshcore", **found, **({"hops": hops} if route in _FLOODS else {})}


def _is_sealed(rest: bytes) -> bool:
    """Whether this can be a MAC and one or more blocks."""
    return len(rest) > _MAC_BYTES and len(rest) % BLOCK_BYTES == _MAC_BYTES


def _between_two(body_type: int, body: bytes) -> Contents | None:
    """Sealed with a secret that only the two nodes have."""
    end = 1 + (_KEY_BYTES if body_type == _ANONYMOUS else 1)
    if not _is_sealed(body[end:]):
        return None
    kind = "text" if body_type == _TEXT else "other"
    return {"kind": kind, "encrypted": True, "from": body[1:end].hex(), "to": body[:1].hex()}


def _advert(body: bytes) -> Contents | None:
    if not 0 <= len(body) - _ADVERT_HEAD.size <= _LONGEST_ADVERT_REST:
        return None
    key, time, signature = _ADVERT_HEAD.unpack_from(body)
    rest = body[_ADVERT_HEAD.size :]
    if not is_signed(key, signature, key + time + rest):
        return None
    found: Contents = {"kind": "node", "encrypted": False, "from": key.hex()}
    flags, at = rest[0] if rest else 0, 1
    if flags & _HAS_PLACE:
        if len(rest) >= at + 8:
            north, east = struct.unpack_from("<ii", rest, at)
            found |= place_fields(latitude=north / 1e6, longitude=east / 1e6)
        at += 8
    at += 2 * bool(flags & _HAS_FEATURE_1) + 2 * bool(flags & _HAS_FEATURE_2)
    if flags & _HAS_NAME:
        found |= text_field("name", rest[at:].partition(b"\0")[0])
    return found


def _on_channel(body_type: int, body: bytes, keys: MeshcoreKeys) -> Contents | None:
    import hmac

    if not _is_sealed(body[1:]):
        return None
    mac, ciphertext = body[1 : 1 + _MAC_BYTES], body[1 + _MAC_BYTES :]
    kind, fields = ("text", _channel_text) if body_type == _CHANNEL_TEXT else ("other", _channel_data)
    for secret, channel in keys.matching(body[0]):
        if hmac.digest(secret, ciphertext, "sha256")[:_MAC_BYTES] == mac:
            opened = fields(Aes(secret).decrypt(ciphertext))
            if opened is not None:
                return {"kind": kind, "encrypted": False, "channel": channel, **opened}
    return {"kind": kind, "encrypted": True}


def _channel_text(plain: bytes) -> Contents | None:
    """The time, a byte that is below 4 for plain text, and `name: text` filled up with zeros."""
    if plain[4] >= 4:
        return None
    name, colon, text = plain[5:].partition(b"\0")[0].partition(b": ")
    return text_field("name", name) | text_field("text", text) if colon else text_field("text", name)


def _channel_data(plain: bytes) -> Contents | None:
    """Two bytes of type, a length, and the data."""
    data = plain[3 : 3 + plain[2]]
    return data_field(data) if len(data) == plain[2] else None
