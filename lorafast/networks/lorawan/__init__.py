"""LoRaWAN: its channels, and what its frames say."""

from lorafast.networks.lorawan.regions import SYNC_WORD, channels

__all__ = ["SYNC_WORD", "channels"]
