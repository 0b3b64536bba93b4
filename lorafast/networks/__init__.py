"""The channels of known networks, by name."""

from lorafast.channels import Channel
from lorafast.networks import lorawan, meshcore, meshtastic
from lorafast.networks.meshtastic import preset_and_slot
from lorafast.networks.names import Name

__all__ = ["plan", "preset_and_slot"]


def plan(name: str) -> list[Channel]:
    """The channels of a network, in order of frequency.

    - LoRaWAN: `REGION[:SUB-BAND][:up|down]`, as in `EU868`, `EU868:up` or `US915:2`.
    - Meshtastic: `meshtastic:REGION[:PRESET][:SLOT|all]`, as in `meshtastic:US:MediumFast`.
      `meshtastic:REGION:all:all` is every preset in every slot.
    - MeshCore: `meshcore:PRESET`, as in `meshcore:EU`.

    Case and punctuation do not matter. An unknown name raises a ValueError that lists the choices.
    """
    if not isinstance(name, str):
        raise ValueError(f"plan must be a name such as 'EU868', not {name!r}")
    words = Name(name)
    network = words.take(["lorawan", "meshtastic", "meshcore"])
    if network == "meshtastic":
        channels = meshtastic.channels(words)
    elif network == "meshcore":
        channels = meshcore.channels(words)
    else:
        channels = lorawan.channels(words)
    return sorted(channels, key=lambda channel: (channel.freq, channel.bw))
