"""The keys of Meshtastic's channels: the published ones and the user's (the firmware's Channels.cpp)."""

import base64
from collections.abc import Iterable, Iterator
from functools import reduce
from operator import xor

from lorafast.networks.keyfile import KeyEntry
from lorafast.networks.meshtastic.protobuf import BYTES, VARINT, Message
from lorafast.networks.meshtastic.regions import PRESETS

# A PSK of one byte stands for these bytes and itself. The default is 1.
_PUBLISHED = bytes.fromhex("d4f1bb3a20290759f0bcffabcf4e69")
_LONGEST_PSK = 32
# By their numbers in a channel URL.
_PRESET_NAMES = {
    0: "LongFast", 1: "LongSlow", 3: "MediumSlow", 4: "MediumFast", 5: "ShortSlow", 6: "ShortFast",
    7: "LongMod", 8: "ShortTurbo", 9: "LongTurbo", 10: "LiteFast", 11: "LiteSlow", 12: "NarrowFast",
    13: "NarrowSlow", 14: "TinyFast", 15: "TinySlow", 16: "MediumTurbo",
}  # fmt: skip
# A channel without a name is called after the node's preset, or this if it uses none.
_NO_PRESET = "Custom"
_UNNAMED = (*PRESETS, _NO_PRESET)
_ADVICE = "give url, or else name and psk"


class MeshtasticKeys:
    def __init__(self, entries: Iterable[KeyEntry]) -> None:
        self._by_hash: dict[int, dict[bytes, list[str]]] = {}
        own = [channel for entry in entries for channel in _channels_of(entry)]
        for name, psk in own + [(preset, psk) for psk in (b"\1", b"") for preset in PRESETS]:
            key = _full_key(psk)
            self._by_hash.setdefault(reduce(xor, name.encode() + key), {}).setdefault(key, []).append(name)

    def matching(self, channel_hash: int) -> Iterable[tuple[bytes, list[str]]]:
        """Each key that has channels with this hash, and their names. An empty key is no encryption."""
        return self._by_hash.get(channel_hash, {}).items()


def _full_key(psk: bytes) -> bytes:
    if psk in (b"", b"\0"):
        return b""
    return _PUBLISHED + psk if len(psk) == 1 else psk.ljust(16 if len(psk) <= 16 else 32, b"\0")


def _channels_of(entry: KeyEntry) -> list[tuple[str, bytes]]:
    """Each name and PSK that an entry stands for."""
    if "url" in entry:
        entry.allow(["url"], _ADVICE)
        url = entry.text("url")
        try:
            channels = list(_channels_in(_from_base64(url.partition("#")[2])))
        except ValueError:
            channels = []
        fault = "url must be a whole channel URL, as the apps share it, with all that follows its #"
    else:
        entry.allow(["name", "psk"], _ADVICE)
        name, psk = entry.text("name") if "name" in entry else "", entry.text("psk")
        try:
            channels = [(called, _from_base64(psk)) for called in ([name] if name else _UNNAMED)]
        except ValueError:
            channels = []
        fault = f"psk must be base64, of {_LONGEST_PSK} bytes at most"
    if not channels or any(len(key) > _LONGEST_PSK for _, key in channels):
        raise entry.error(fault)
    return channels


def _from_base64(text: str) -> bytes:
    """In either alphabet, padded or not."""
    bare = text.strip().rstrip("=").replace("-", "+").replace("_", "/")
    return base64.b64decode(bare + "=" * (-len(bare) % 4), validate=True)


def _channels_in(raw: bytes) -> Iterator[tuple[str, bytes]]:
    """The names and PSKs of a `ChannelSet`."""
    channel_set = Message(raw, {1: BYTES, 2: BYTES})
    unnamed: Iterable[str] = _UNNAMED
    if channel_set.each(2):
        lora = Message(channel_set.last(2), {1: VARINT, 2: VARINT}).varints
        if known := _PRESET_NAMES.get(lora.get(2, 0)) if lora.get(1) else _NO_PRESET:
            unnamed = [known]
    channels = [Message(settings, {2: BYTES, 3: BYTES}) for settings in channel_set.each(1)]
    for channel in channels:
        name = channel.last(3).decode()
        for called in [name] if name else unnamed:
            yield called, channel.last(2) or channels[0].last(2)
