"""A radio at work: its connection and clock, and the threads that receive and transmit."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

from lorafast import _checks
from lorafast._engine.threads import usable_cores
from lorafast.channels import is_auto
from lorafast.errors import RadioError
from lorafast.packet import Packet
from lorafast.pipeline.pace import Pace, advice
from lorafast.radio import sources
from lorafast.radio.clock import SampleClock
from lorafast.radio.connection import Connection
from lorafast.radio.drivers.device import Device
from lorafast.radio.drivers.intervals import Interval
from lorafast.radio.drivers.settings import DeviceSettings
from lorafast.radio.receiving.intake import Intake
from lorafast.radio.receiving.outlet import BlockTap, Outlet
from lorafast.radio.receiving.ring import Block
from lorafast.radio.sending.keying import MAX_PPM
from lorafast.radio.sending.sender import Sender
from lorafast.radio.stats import RadioStats

if TYPE_CHECKING:
    from lorafast.receiver import Receiver

# A radio that works gives its first samples within a fraction of this.
_FIRST_SAMPLES_S = 5.0
# How far off a crystal may be that the Receiver is to measure.
_UNKNOWN_PPM = Interval(-100, 100)


def _ppm_range(ppm: object, receives: bool) -> Interval:
    if is_auto(ppm) and receives:
        return _UNKNOWN_PPM
    known = _checks.number("ppm", ppm, -MAX_PPM, MAX_PPM)
    return Interval(known, known)


class Live:
    def __init__(
        self, source: str, settings: DeviceSettings, duty_cycle: float, decoding: dict[str, Any]
    ) -> None:
        self._intake: Intake | None = None
        self._outlet: Outlet | None = None
        self.sender: Sender | None = None
        self._ppm = _ppm_range(decoding.get("ppm", 0.0), settings.receives)
        with ExitStack() as parts:
            connection = Connection(source.removesuffix(":"), sources.opener(source), settings, self._ppm)
            parts.callback(connection.close)
            self._connection = connection
            self.rate, self.center, self.channels = connection.rate, connection.center, connection.channels
            # Planning FFTs takes a while, so it comes before the start: the radio would overflow meanwhile.
            receiver = parts.enter_context(self._new_receiver(decoding)) if settings.receives else None
            device = connection.start()
            self.gain, self.analog_bw = device.gain, device.analog_bw
            self._clock, tick = SampleClock(self.rate, device.keeps_utc, device.is_prompt), device.now()
            if receiver is None:
                self._clock.place(tick, 0)
            else:
                self._start_receiving(parts, device, receiver, decoding.get("threads"))
            if device.tx:
                self.sender = Sender(
                    connection, device.tx, self._clock, duty_cycle, self._known_ppm, tick is not None
                )
                parts.callback(self.sender.cancel)
            self._parts = parts.pop_all()

    def _new_receiver(self, decoding: dict[str, Any]) -> "Receiver":
        """Imported here, for a radio that only transmits need not wait for FFTW to load."""
        from lorafast.receiver import Receiver

        return Receiver(self.rate, center=self.center, channels=self.channels, **decoding)

    def _start_receiving(
        self, parts: ExitStack, device: Device, receiver: "Receiver", threads: int | None
    ) -> None:
        name, cores = self._connection.name, usable_cores()
        self._intake = Intake(self._connection, device, self._clock)
        parts.callback(self._intake.close)
        advise = partial(advice, self.channels, threads=threads or cores, cores=cores)
        self._outlet = Outlet(self._intake, self._clock, receiver, Pace(name, advise, receiver._shed))
        parts.callback(self._outlet.end)
        if not self._intake.flowing.wait(_FIRST_SAMPLES_S):
            raise RadioError(f"{name}: it opened but sends no samples; check its cable and try a lower rate")

    def _known_ppm(self) -> float:
        """One crystal serves both sides, so what the receiver has measured holds for sending too."""
        found = self._outlet.receiver.stats.ppm if self._outlet else None
        return self._ppm.middle if found is None else found

    @property
    def now_s(self) -> float:
        return self._clock.now_s

    @property
    def stats(self) -> RadioStats:
        counts: dict[str, Any] = {}
        if self._intake and self._outlet:
            outlet = self._outlet
            counts |= self._intake.counts
            counts |= {
                "receiver": outlet.receiver.stats,
                "load": outlet.pace.load,
                "lost_samples": outlet.lost_samples,
            }
        if self.sender:
            counts |= {"bursts_sent": self.sender.sent, "bursts_failed": self.sender.failed}
        return RadioStats(**counts)

    def _receiving(self) -> Outlet:
        if self._outlet is None:
            raise RadioError(
                f"{self._connection.name}: it was opened with direction='tx', and does not receive"
            )
        return self._outlet

    def packets(self, duration: float, tap: BlockTap | None) -> Iterator[Packet]:
        return self._receiving().packets(duration, tap)

    def blocks(self, duration: float) -> Iterator[Block]:
        return self._receiving().blocks(duration)

    def stop(self, at_s: float | None) -> None:
        if self._outlet:
            self._outlet.stop(at_s)

    def close(self) -> None:
        self._parts.close()
