"""The radio side of the commands: the status line, Ctrl-C, `--record`, and sending in turn.

This module loads NumPy, so a command imports it inside its function.
"""

import math
import time
from collections.abc import Iterable, Iterator
from typing import Any

from lorafast._text import counted, with_prefix
from lorafast.channels import Channel
from lorafast.cli import messages
from lorafast.cli.signals import Stop
from lorafast.errors import RecordingError
from lorafast.packet import Packet
from lorafast.phy import Phy
from lorafast.radio import Block, Radio, RadioStats
from lorafast.recordings import RecordingWriter

# How often the status line is drawn, and how soon Ctrl-C is seen.
_SLICE_S = 0.2


def losses(stats: RadioStats, rate: float) -> str:
    """Like `lost 0.120 s (2 overflows, 1 time-out)`."""
    causes = {
        "overflow": stats.overflows,
        "time-out": stats.timeouts,
        "decoder overrun": stats.overruns,
        "reconnection": stats.reopens,
    }
    named = ", ".join(counted(count, cause) for cause, count in causes.items() if count)
    lost = f"lost {stats.lost_samples / rate:.3f} s" if stats.lost_samples else "no samples lost"
    return f"{lost} ({named})" if named else lost


def band(radio: Radio) -> str:
    """Like `2 MS/s around 868 MHz`."""
    return f"{with_prefix(radio.rate, 'S/s')} around {with_prefix(radio.center or 0.0, 'Hz')}"


def _status(radio: Radio) -> str:
    stats = radio.stats
    assert stats.receiver is not None
    parts = [
        f"{radio.now_s:.0f} s",
        f"load {stats.load:.0%}",
        counted(stats.receiver.packets, "packet"),
        f"{stats.receiver.crc_failed} with a bad CRC",
        losses(stats, radio.rate),
    ]
    if stats.bursts_sent or stats.bursts_failed:
        parts.append(f"sent {stats.bursts_sent} of {stats.bursts_sent + stats.bursts_failed}")
    return ", ".join(parts)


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


def packets(
    radio: Radio, stop: Stop, duration: float | None = None, record: RecordingWriter | None = None
) -> Iterator[Packet]:
    """The radio's packets for `duration` seconds or until `stop` notes a signal, then those in flight.

    Meanwhile a terminal shows the status line, and `record` gets every sample.
    """
    recorder = Recorder(record)
    messages.say(f"listening on {radio.name} to {counted(len(radio.channels), 'channel')}, {band(radio)}")
    end_s = math.inf if duration is None else duration
    if duration is not None:
        radio.stop(at=duration)
    with messages.progress(radio.name, None) as line:
        line.bar_format = "{desc}"
        while not (stop.interrupt or recorder.failure) and radio.now_s < end_s:
            for packet in radio.listen(_SLICE_S, on_samples=recorder):
                messages.clear_progress()
                yield packet
            line.set_description_str(_status(radio), refresh=False)
            line.update()
    if stop.interrupt or recorder.failure:
        radio.stop()
    yield from radio.listen(on_samples=recorder)
    if recorder.failure:
        raise recorder.failure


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
