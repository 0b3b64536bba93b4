"""The user's LoRaWAN keys. Addresses and EUIs are kept in air order, the reverse of how they are typed."""

from collections.abc import Iterable

from lorafast.networks.keyfile import KeyEntry

_ADVICE = "give dev_addr, nwk_s_key and app_s_key, or else dev_eui and app_key"


class DeviceKeys:
    def __init__(self, entries: Iterable[KeyEntry]) -> None:
        self.sessions: dict[bytes, list[tuple[bytes, bytes]]] = {}
        """NwkSKey and AppSKey by DevAddr, which devices can share."""
        self.app_keys: dict[bytes, list[bytes]] = {}
        """By DevEUI."""
        self.owners: dict[bytes, set[bytes]] = {}
        """The DevEUIs that have each AppKey."""
        for entry in entries:
            if "dev_addr" in entry or "nwk_s_key" in entry or "app_s_key" in entry:
                entry.allow(["dev_addr", "nwk_s_key", "app_s_key"], _ADVICE)
                address = entry.hex("dev_addr", 4)[::-1]
                pair = entry.hex("nwk_s_key", 16), entry.hex("app_s_key", 16)
                self.sessions.setdefault(address, []).append(pair)
            else:
                entry.allow(["dev_eui", "app_key"], _ADVICE)
                eui, key = entry.hex("dev_eui", 8)[::-1], entry.hex("app_key", 16)
                self.app_keys.setdefault(eui, []).append(key)
                self.owners.setdefault(key, set()).add(eui)
