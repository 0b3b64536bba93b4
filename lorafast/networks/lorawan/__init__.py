"""LoRaWAN: its channels, and what its frames say."""

from lorafast.networks.lorawan.regions import FAST_SFS, FAST_SYNC_WORD, SYNC_WORD, channels

__all__ = ["FAST_SFS", "FAST_SYNC_WORD", "SYNC_WORD", "channels"]
