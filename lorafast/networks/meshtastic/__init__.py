"""Meshtastic: its channels, and what its packets say."""

from lorafast.networks.meshtastic.regions import SYNC_WORD, channels, preset_and_slot

__all__ = ["SYNC_WORD", "channels", "preset_and_slot"]
