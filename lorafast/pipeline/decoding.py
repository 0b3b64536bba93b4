"""`decode`: the packets of an array or a recording, in one call."""

import os
from collections.abc import Iterable
from dataclasses import fields, replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lorafast.channels import Channel
from lorafast.packet import Packet
from lorafast.pipeline.playback import Playback
from lorafast.receiver import MAX_CHANNELS, Receiver
from lorafast.recordings import open_recording

_CHANNEL_FIELDS = frozenset(field.name for field in fields(Channel))


def _channels(channels: Channel | Iterable[Channel] | None, changes: dict[str, Any]) -> list[Channel]:
    given = channels if isinstance(channels, Iterable) else [Channel() if channels is None else channels]
    some = islice(given, 2 * MAX_CHANNELS)
    return [replace(channel, **changes) if isinstance(channel, Channel) else channel for channel in some]


def decode(
    source: ArrayLike | str | os.PathLike[str],
    rate: float | None = None,
    *,
    center: float | None = None,
    format: str | None = None,
    channels: Channel | Iterable[Channel] | None = None,
    **settings: Any,
) -> list[Packet]:
    """Every packet in an array of samples, or in the recording at a path.

    An array is complex, or has rows of I and Q as int16, int8 or uint8, and needs `rate`. For a
    recording, `rate`, `center` and `format` override what its header or name says.

    `settings` are those of Receiver (`threads`, `crc_trials`, ...) and the fields of Channel (`bw`,
    `sfs`, `offset`, ...), which apply to each of `channels`, or else to one channel.
    """
    changes = {name: settings.pop(name) for name in _CHANNEL_FIELDS.intersection(settings)}
    settings["channels"] = _channels(channels, changes)
    if isinstance(source, str | os.PathLike):
        return list(Playback(open_recording(source, rate=rate, center=center, format=format), **settings))
    if rate is None:
        raise ValueError("rate is needed with an array: pass its samples per second")
    if format is not None:
        raise ValueError("format is for recordings; an array has its own type")
    with Receiver(rate, center=center, **settings) as receiver:
        return receiver.feed(np.asarray(source)) + receiver.flush()
