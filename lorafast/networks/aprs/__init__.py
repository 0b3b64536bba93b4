"""LoRa APRS: its channels, and what its packets say."""

from lorafast.networks.aprs.presets import SYNC_WORD, channels

__all__ = ["SYNC_WORD", "channels"]
