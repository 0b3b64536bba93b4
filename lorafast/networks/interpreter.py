"""Gives each packet to the network that its sync word names, with that network's keys."""

import os
from functools import lru_cache

from lorafast import _checks
from lorafast.networks import keyfile, lorawan, meshcore, meshtastic
from lorafast.networks.aprs import packets as aprs_packets
from lorafast.networks.fields import Contents
from lorafast.networks.lorawan.frames import LorawanParser
from lorafast.networks.lorawan.keys import DeviceKeys
from lorafast.networks.meshcore import packets as meshcore_packets
from lorafast.networks.meshcore.keys import MeshcoreKeys
from lorafast.networks.meshtastic import packets as meshtastic_packets
from lorafast.networks.meshtastic.keys import MeshtasticKeys
from lorafast.packet import Packet


@lru_cache(maxsize=4)
def _keys_in(file: str, raw: bytes) -> tuple[DeviceKeys, MeshtasticKeys, MeshcoreKeys]:
    """Cached, since `contents` names its file anew for every packet."""
    entries = keyfile.entries(file, raw, ["lorawan", "meshtastic", "meshcore"])
    return (
        DeviceKeys(entries["lorawan"]),
        MeshtasticKeys(entries["meshtastic"]),
        MeshcoreKeys(entries["meshcore"]),
    )


class Interpreter:
    """Reads the packets of one run, in order and from one thread, and so can follow a LoRaWAN join.

    `keys` is the path of a key file. One that is unreadable or wrong raises a ValueError, which names
    the entry and shows no key.
    """

    def __init__(self, keys: str | os.PathLike[str] | None = None) -> None:
        file, raw = ("", b"") if keys is None else keyfile.load(keys)
        devices, self._meshtastic_keys, self._meshcore_keys = _keys_in(file, raw)
        self._lorawan = LorawanParser(devices)

    def contents(self, packet: Packet) -> Contents | None:
        """What the packet says; None if its CRC failed or no known network sent it."""
        if packet.crc_ok is False:
            return None
        if packet.sync_word == lorawan.SYNC_WORD:
            return self._lorawan.read(packet.payload)
        if packet.sync_word == meshtastic.SYNC_WORD:
            return meshtastic_packets.read(packet, self._meshtastic_keys)
        if packet.sync_word == lorawan.FAST_SYNC_WORD and packet.sf in lorawan.FAST_SFS:
            # Much else has this sync word, so only a good MIC shows that the frame is LoRaWAN's.
            found = self._lorawan.read(packet.payload)
            if found and found.get("mic_ok"):
                return found
        # APRS has the same one.
        if packet.sync_word == meshcore.SYNC_WORD:
            payload = packet.payload
            return aprs_packets.read(payload) or meshcore_packets.read(payload, self._meshcore_keys)
        return None


def contents(packet: Packet, keys: str | os.PathLike[str] | None = None) -> Contents | None:
    """What a LoRaWAN, Meshtastic, MeshCore or APRS packet says; None if its CRC failed or it is no such one.

    The keys that the networks publish are built in, and `keys` is the path of a TOML file of your own.
    Each call stands alone: to open what follows a LoRaWAN join, use `lorafast.networks.Interpreter`.
    Any text in the result is a stranger's, and is not escaped.
    """
    return Interpreter(keys).contents(_checks.instance("packet", packet, Packet))
