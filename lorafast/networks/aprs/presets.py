"""Where LoRa APRS is sent: the presets of richonguzman's LoRa_APRS_Tracker."""

from lorafast.channels import Channel
from lorafast.networks.names import Name

# The tracker sets none, and this is the chips' default.
SYNC_WORD = 0x12

# name: (frequency in Hz, SF), all at 125 kHz
_PRESETS = {
    "EU": (433_775_000, 12),
    "UK": (439_912_500, 12),
    "US": (915_000_000, 12),
    "PL": (434_855_000, 9),
}


def channels(name: Name) -> list[Channel]:
    """The channel that `REGION` names."""
    advice = f"aprs needs a region, as in aprs:EU; choose {', '.join(_PRESETS)}"
    word = name.take(_PRESETS)
    if word is None:
        raise name.error(advice)
    name.end(advice)
    freq, sf = _PRESETS[word]
    return [Channel(freq=freq, bw=125e3, sfs=(sf,), iq="normal", sync_word=SYNC_WORD)]
