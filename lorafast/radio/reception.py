"""A radio as a source of the pipeline."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from lorafast.packet import Packet
from lorafast.pipeline.source import Origin, SampleTap, Status
from lorafast.radio import Radio

# The longest wait between two batches, and so how soon a request to stop is seen.
_SLICE_S = 0.1


class RadioSource:
    """What an open radio hears, for `duration` seconds or until it is stopped."""

    def __init__(self, radio: Radio, duration: float | None = None, *, swap_iq: bool = False) -> None:
        self._radio, self._end_s = radio, math.inf if duration is None else duration
        began = datetime.now(UTC) - timedelta(seconds=radio.now_s)
        self.origin = Origin(
            name=radio.name, rate=radio.rate, center=radio.center, start_time=began, swap_iq=swap_iq
        )
        if duration is not None:
            radio.stop(at=duration)

    @property
    def seconds(self) -> float:
        return self._radio.now_s

    @property
    def status(self) -> Status:
        stats = self._radio.stats
        assert stats.receiver is not None
        seconds = (stats.receiver.samples + stats.lost_samples) / self._radio.rate
        return Status(stats=stats.receiver, seconds=seconds, load=stats.load, lost_samples=stats.lost_samples)

    def batches(self, tap: SampleTap | None = None) -> Iterator[list[Packet]]:
        on_samples = (lambda block: tap(block.start, block.samples)) if tap else None
        while self._radio.now_s < self._end_s:
            yield from ([packet] for packet in self._radio.listen(_SLICE_S, on_samples=on_samples))
            yield []
        yield from ([packet] for packet in self._radio.listen(on_samples=on_samples))

    def stop(self) -> None:
        self._end_s = -math.inf
        self._radio.stop()
