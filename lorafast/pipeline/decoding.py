"""`decode`: the packets of an array or a recording, in one call."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lorafast.channels import Channels, as_channels
from lorafast.packet import Packet
from lorafast.pipeline.playback import Playback
from lorafast.pipeline.selection import with_channels
from lorafast.receiver import Receiver
from lorafast.recordings.opening import open_recordings


def decode(
    source: ArrayLike | str | os.PathLike[str],
    rate: float | None = None,
    *,
    center: float | None = None,
    format: str | None = None,
    channels: Channels = None,
    **settings: Any,
) -> list[Packet]:
    """Every packet in an array of samples, or in the recording at a path.

    An array is complex, or has rows of I and Q as int16, int8 or uint8, and needs `rate`. For a
    recording, `rate`, `center` and `format` override what its header or name says.

    `settings` are those of Receiver (`threads`, `crc_trials`, ...), and the channel flags of
    `lorafast rx`: `plan`, `freq`, `offset`, `bw` and `sf` take one value or several, and the other fields
    of Channel apply to every channel.
    """
    settings = with_channels(settings | {"channels": channels})
    settings["channels"] = as_channels(settings["channels"])
    if isinstance(source, str | os.PathLike):
        recordings = open_recordings(source, rate=rate, center=center, format=format)
        return [packet for recording in recordings for packet in Playback(recording, **settings)]
    if rate is None:
        raise ValueError("rate is needed with an array: pass its samples per second")
    if format is not None:
        raise ValueError("format is for recordings; an array has its own type")
    with Receiver(rate, center=center, **settings) as receiver:
        return receiver.feed(np.asarray(source)) + receiver.flush()
