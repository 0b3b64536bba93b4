"""The radio side of the commands: the status line, Ctrl-C, `--record`, and sending in turn.

This module loads NumPy, so a command imports it inside its function.
"""

import math
import time
from collections.abc import Iterable
from typing import Any

from lorafast._text import counted, with_prefix
from lorafast.channels import Channel
from lorafast.cli import messages
from lorafast.cli.wording import band, losses
from lorafast.errors import RecordingError
from lorafast.phy import Phy
from lorafast.radio import Block, Radio
from lorafast.recordings import RecordingWriter

__all__ = ["Recorder", "band", "losses", "transmit"]


class Recorder:
    """Writes blocks and the gaps between them. A failure is kept until the frames in flight are out."""

    def __init__(self, writer: RecordingWriter | None) -> None:
        self._writer, self._position = writer, 0
        self.failure: Exception | None = None

    def __call__(self, block: Block) -> None:
        if self._writer is None or self.failure:
            return
        try:
            if block.start > self._position:
                self._writer.skip(block.start - self._position)
            self._writer.write(block.samples)
        except (RecordingError, OSError) as error:
            self.failure = error
        self._position = block.start + len(block.samples)


def transmit(
    target: str,
    payloads: Iterable[bytes],
    phy: Phy,
    *,
    freq: float | None,
    interval_s: float = 0.0,
    **settings: Any,
) -> None:
    """Send each payload, starting one every `interval_s` at most. A failed burst ends it with its error.

    `settings` are the radio's flags (`gain` and `antenna` are the transmitter's), `rate` and `duty_cycle`.
    """
    if freq is None:
        raise ValueError("a radio is never keyed without --freq; give one that you may transmit on")
    settings |= {"tx_gain": settings.pop("gain", None), "tx_antenna": settings.pop("antenna", None)}
    with Radio(target, channels=Channel(freq=freq, bw=phy.bw), direction="tx", **settings) as radio:
        due_s = -math.inf
        for payload in payloads:
            time.sleep(max(0.0, due_s - radio.now_s))
            burst = radio.send(payload, phy).wait()
            due_s = (burst.start_s or 0.0) + interval_s
            messages.say(
                f"sent {counted(len(payload), 'byte')} on {with_prefix(freq, 'Hz')}"
                f" with a gain of {burst.gain:g} dB, in {burst.airtime_s * 1e3:.1f} ms"
            )
