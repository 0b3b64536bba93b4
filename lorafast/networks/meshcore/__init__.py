"""MeshCore: its channels, and what its packets say."""

from lorafast.networks.meshcore.presets import SYNC_WORD, channels

__all__ = ["SYNC_WORD", "channels"]
