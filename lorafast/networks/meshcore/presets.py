"""MeshCore's presets.

EU is the firmware's default, EU-wide its earlier one, and US the setting that its FAQ recommends.
The others are from the list that its apps offer.
"""

from lorafast.channels import Channel
from lorafast.networks.names import Name

SYNC_WORD = 0x12
# Neighbouring meshes share a frequency and differ in SF, and one channel is cheap: listen for all.
_SFS = (7, 8, 9, 10, 11, 12)

# name: (frequency, bandwidth) in Hz
_PRESETS = {
    "EU": (869_618_000, 62_500),
    "EU-wide": (869_525_000, 250_000),
    "US": (910_525_000, 62_500),
    "AU": (915_800_000, 250_000),
    "AU-narrow": (916_575_000, 62_500),
    "NZ": (917_375_000, 62_500),
}
_ALIASES = {"EU868": "EU", "UK": "EU", "US915": "US", "USA": "US", "Canada": "US"}


def channels(name: Name) -> list[Channel]:
    """The channel that `PRESET` names."""
    advice = f"meshcore needs a preset, as in meshcore:EU; choose {', '.join(_PRESETS)}"
    word = name.take([*_PRESETS, *_ALIASES])
    if word is None:
        raise name.error(advice)
    name.end(advice)
    freq, bw = _PRESETS[_ALIASES.get(word, word)]
    return [Channel(freq=freq, bw=bw, sfs=_SFS, iq="normal", sync_word=SYNC_WORD)]
