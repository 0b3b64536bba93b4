"""The one loop of `rx`: from a source, through its receiver, to every sink."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from lorafast.errors import LorafastError
from lorafast.networks import Interpreter, preset_and_slot
from lorafast.packet import Packet
from lorafast.pipeline.arrival import Arrival
from lorafast.pipeline.sink import Report, Sink
from lorafast.pipeline.source import Source, Status

_UPDATE_S = 0.1
# How soon a request to stop is seen while a sink is waited for, and how long the sinks then still get.
_POLL_S = 0.05
_GRACE_S = 2.0
# Sinks get at most this many packets at a time, which is well within the room of any.
_BATCH = 256


class Run:
    """Pours sources into `sinks`, one after another. A sink that fails ends the run, and sets `failure`.

    `interpreter` reads the packets' contents, and `plans` names the plans that are listened to.
    """

    def __init__(self, sinks: Sequence[Sink], interpreter: Interpreter, plans: Sequence[str] = ()) -> None:
        self.failure: Exception | None = None
        self._sinks, self._working = sinks, list(sinks)
        self._interpreter, self._plans = interpreter, plans

    def pour(self, source: Source, stopping: Callable[[], object], file: str | None = None) -> Status:
        """Pass on the source's packets until it ends or `stopping()` is true, and then those in flight.

        A file waits for a slow sink. Samples that arrive in real time never do: the sink drops packets.
        """
        for sink in self._sinks:
            sink.begin(source.origin)
        ended = False
        try:
            self._pass_on(source, stopping, file)
            ended = True
        finally:
            self._tell("update", self._status(source))
            for sink in self._sinks:
                self._call(sink, sink.end)
            # After a failure of a live source, a supervisor can only start it again once this has ended.
            self._drain(lambda: stopping() or (source.origin.live and (self.failure or not ended)))
        return self._status(source)

    def _pass_on(self, source: Source, stopping: Callable[[], object], file: str | None) -> None:
        arrival, due = Arrival() if source.origin.live else None, 0.0
        tap = self._tap if any(sink.wants_samples for sink in self._sinks) else None
        for packets in source.batches(tap):
            if arrival:
                arrival.note(source.seconds)
            for first in range(0, len(packets), _BATCH):
                if not arrival or arrival.is_replay:
                    self._await_room(stopping)
                self._tell("write", [self._report(p, file, arrival) for p in packets[first : first + _BATCH]])
            if (now := time.monotonic()) >= due:
                due = now + _UPDATE_S
                self._tell("update", self._status(source))
            if self.failure or stopping():
                source.stop()

    def _report(self, packet: Packet, file: str | None, arrival: Arrival | None) -> Report:
        preset = preset_and_slot(packet, self._plans) if self._plans else None
        arrived = arrival.time_of(packet.end_s) if arrival and not packet.time else None
        return Report(packet, self._interpreter.contents(packet), file, preset, arrived)

    def _status(self, source: Source) -> Status:
        return replace(source.status, dropped={sink.name: sink.dropped for sink in self._sinks if sink.name})

    def _tap(self, start: int, block: Any) -> None:
        for sink in self._working:
            if sink.wants_samples:
                self._call(sink, sink.samples, start, block)

    def _tell(self, method: str, news: object) -> None:
        for sink in self._working:
            self._call(sink, getattr(sink, method), news)

    def _call(self, sink: Sink, method: Callable[..., object], *arguments: object) -> object:
        try:
            return method(*arguments)
        except (OSError, LorafastError) as error:
            self._working = [other for other in self._working if other is not sink]
            self.failure = self.failure or error
            return None

    def _await_room(self, stopping: Callable[[], object]) -> None:
        for sink in self._working:
            while sink.congested and not stopping() and self._call(sink, sink.drain, _POLL_S) is False:
                pass

    def _drain(self, stopping: Callable[[], object]) -> None:
        grace_s = _GRACE_S
        for sink in self._working:
            while self._call(sink, sink.drain, _POLL_S) is False:
                grace_s -= _POLL_S if stopping() else 0
                if grace_s <= 0:
                    sink.discard()
                    break
