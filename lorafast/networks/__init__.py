"""Known networks: their channels by name, and what their packets say."""

from lorafast.channels import Channel
from lorafast.networks import aprs, lorawan, meshcore, meshtastic
from lorafast.networks.interpreter import Interpreter, contents
from lorafast.networks.meshtastic import preset_and_slot
from lorafast.networks.names import Name
from lorafast.networks.phrases import wording

__all__ = ["Interpreter", "contents", "plan", "preset_and_slot", "wording"]

_CHANNELS = {
    "aprs": aprs.channels,
    "lorawan": lorawan.channels,
    "meshcore": meshcore.channels,
    "meshtastic": meshtastic.channels,
}


def plan(name: str) -> list[Channel]:
    """The channels of a network, in order of frequency.

    - LoRaWAN: `REGION[:SUB-BAND][:up|down]`, as in `EU868`, `EU868:up` or `US915:2`.
    - Meshtastic: `meshtastic:REGION[:PRESET][:SLOT|all]`, as in `meshtastic:US:MediumFast`.
      `meshtastic:REGION:all:all` is every preset in every slot.
    - MeshCore: `meshcore:PRESET`, as in `meshcore:EU`.
    - LoRa APRS: `aprs:REGION`, as in `aprs:EU`.

    Case and punctuation do not matter. An unknown name raises a ValueError that lists the choices.
    """
    if not isinstance(name, str):
        raise ValueError(f"plan must be a name such as 'EU868', not {name!r}")
    words = Name(name)
    channels = _CHANNELS[words.take(_CHANNELS) or "lorawan"](words)
    return sorted(channels, key=lambda channel: (channel.freq, channel.bw))
