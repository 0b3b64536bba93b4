"""Puts one burst through a transmit port: padding, partial writes, and the device's verdict."""

import math
import threading
import time
from contextlib import suppress

import numpy as np

from lorafast.radio.clock import SampleClock
from lorafast.radio.drivers.device import TX_AMPLITUDE, BurstOutcome, IqBuffer, TxPort
from lorafast.radio.sending.burst import Burst, TransmitError, spoilt
from lorafast.transmitter import Waveform

# As much as the Receiver corrects.
MAX_PPM = 1000
# Zeros on each side, while the amplifier settles and the interpolators empty.
_PAD_S = 1e-3
# Modulated at a time; one block plays while the next is made.
_BLOCK_S = 0.05
# A wait on the device lasts this long, so that a cancelled burst ends promptly.
_POLL_S = 0.05
# A device that takes nothing, or says nothing, for this long past the due time has failed.
_PATIENCE_S = 1.5


def precorrected(freq: float, ppm: float) -> tuple[float, float]:
    """The frequency, and the modulator's `clock_ppm`, that come out true from a crystal `ppm` fast."""
    fast = 1 + ppm / 1e6
    return freq / fast, (1 / fast - 1) * 1e6


class Keying:
    """`rate` is that of the clock's ticks, and may differ from the port's."""

    def __init__(
        self, port: TxPort, burst: Burst, clock: SampleClock, rate: float, ppm: float, cancel: threading.Event
    ) -> None:
        self._port, self._burst, self._clock, self._ppm, self._cancel = port, burst, clock, ppm, cancel
        self._written = 0
        self._tick, self._delay_s = None, _PAD_S
        if burst.start_s is not None:
            sample = math.floor((burst.start_s - _PAD_S) * rate)
            self._tick, self._delay_s = clock.tick_of(sample), burst.start_s - sample / rate
            if self._tick is None:
                raise TransmitError("device", "the radio has only just come back, and the burst was not sent")

    def send(self) -> None:
        """Returns when the burst has left the antenna; raises TransmitError if it has not."""
        with self._port.keyed():
            waveform = self._tuned_waveform()
            while self._port.event(0.0):
                pass
            try:
                self._write_all(waveform)
            except TransmitError:
                self._abandon()
                raise
            self._await_ack()

    def _tuned_waveform(self) -> Waveform:
        """Tune, and make up in the samples for what the synthesiser missed."""
        burst, rate = self._burst, self._port.rate
        wanted, clock_ppm = precorrected(burst.freq, self._ppm)
        freq, burst.gain = self._port.tune(wanted, burst._stages or burst.gain)
        if abs(wanted - freq) + burst.phy.bw / 2 > rate / 2:
            raise TransmitError("freq", f"it tuned to {freq / 1e6:g} MHz, not {burst.freq / 1e6:g} MHz")
        return Waveform(
            burst.payload,
            burst.phy,
            rate,
            offset_hz=wanted - freq,
            clock_ppm=clock_ppm,
            delay_s=self._delay_s,
        )

    def _write_all(self, waveform: Waveform) -> None:
        """A port with a granule may have only a few in reserve, so no more than one is made at a time."""
        granule = self._port.granule
        size = granule if granule > 1 else math.ceil(_BLOCK_S * self._port.rate)
        total = len(waveform) + -len(waveform) % granule
        for start in range(0, total, size):
            self._write(
                waveform.samples(start, min(size, total - start)) * np.float32(TX_AMPLITUDE), last=False
            )
        self._write(self._padding(), last=True)

    def _padding(self) -> IqBuffer:
        least = math.ceil(_PAD_S * self._port.rate)
        return np.zeros(least + -(self._written + least) % self._port.granule, np.complex64)

    def _begin(self) -> None:
        """Just before the first samples go. Some radios would radiate a late burst, so none is given one."""
        earliest_s = self._clock.now_s + self._delay_s
        if self._tick is None or self._burst.start_s is None:
            self._burst.start_s = earliest_s
        elif self._burst.start_s < earliest_s:
            raise TransmitError(
                "too_late", "a burst was not ready in time, and was not sent; is the host busy?"
            )

    def _write(self, samples: IqBuffer, last: bool) -> None:
        deadline = self._deadline()
        while len(samples):
            if self._cancel.is_set():
                raise TransmitError("cancelled", "the radio was closed during the burst")
            if first := not self._written:
                self._begin()
            if taken := self._port.write(samples, self._tick if first else None, first, last, _POLL_S):
                if first and self._port.lead_s:
                    # The driver has only now begun to send the silence that goes before.
                    self._burst.start_s = self._clock.now_s + self._port.lead_s + self._delay_s
                self._written += taken
                samples, deadline = samples[taken:], self._deadline()
            elif time.monotonic() > deadline:
                raise TransmitError("device", "the radio stopped taking samples")

    def _deadline(self, after_start_s: float = 0.0) -> float:
        due_in_s = (self._burst.start_s or 0.0) + after_start_s - self._clock.now_s
        return time.monotonic() + max(0.0, due_in_s) + _PATIENCE_S

    def _abandon(self) -> None:
        """End the burst, so that the transmitter does not stay on."""
        rest, deadline = self._padding(), time.monotonic() + _PATIENCE_S
        with suppress(TransmitError):
            while self._written and len(rest) and time.monotonic() < deadline:
                rest = rest[self._port.write(rest, None, False, True, _POLL_S) :]

    def _await_ack(self) -> None:
        """A spoilt burst may still be acknowledged: hear the device out, so as not to blame the next one."""
        deadline = self._deadline(self._burst.airtime_s + self._port.delay_s)
        fault = None
        while (event := self._port.event(_POLL_S)) is not BurstOutcome.ACK:
            fault = fault or event
            if time.monotonic() > deadline and not fault:
                raise TransmitError("unacknowledged", "the radio did not confirm the end of a burst")
            if self._is_over() and (fault or not self._port.acknowledges):
                break
            # A driver that has no status to give answers at once.
            if self._cancel.wait(0.0 if event else _POLL_S / 10):
                raise TransmitError("cancelled", "the radio was closed during the burst")
        if fault:
            raise spoilt(fault)

    def _is_over(self) -> bool:
        """Whether the burst has played out, with a margin for the buffers on its way."""
        end_s = (self._burst.start_s or 0.0) + self._burst.airtime_s
        return self._clock.now_s > end_s + self._port.delay_s + _POLL_S
