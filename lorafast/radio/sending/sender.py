"""The transmit thread: takes bursts from the schedule to the radio, so that receiving goes on."""

import logging
import threading
from collections.abc import Callable

from lorafast.errors import RadioError
from lorafast.phy import Phy
from lorafast.radio.clock import SampleClock
from lorafast.radio.connection import Connection
from lorafast.radio.drivers.device import TxPort
from lorafast.radio.drivers.gains import Gain, by_stage, overall
from lorafast.radio.sending.burst import Burst, TransmitError
from lorafast.radio.sending.keying import Keying
from lorafast.radio.sending.schedule import Schedule

_log = logging.getLogger("lorafast.radio")

# Beyond this many untimed bursts in the queue, `submit` waits, so that memory is bounded.
_MAX_WAITING = 64
# Stream time is an estimate that moves, so no sleep is longer than this.
_RECHECK_S = 0.25


class Sender:
    """`ppm` gives how fast the radio's crystal is known to run. Only a `timed` radio has a clock."""

    def __init__(
        self,
        connection: Connection,
        port: TxPort,
        clock: SampleClock,
        duty_cycle: float,
        ppm: Callable[[], float],
        timed: bool,
    ) -> None:
        self._connection, self._clock, self._ppm, self._timed = connection, clock, ppm, timed
        self._rate, self._freqs, self.gains = port.rate, port.freqs, port.gains
        self._stages, self._default_gain = port.stages, port.default_gain
        by_stage(connection.settings.tx_gain, self._stages)
        self.sent = self.failed = 0
        self._schedule = Schedule(duty_cycle)
        self._changed = threading.Condition()
        self._closing, self._cancel = False, threading.Event()
        self._thread = threading.Thread(target=self._run, name="lorafast-sender", daemon=True)
        self._thread.start()

    def submit(self, payload: bytes, phy: Phy, at: float | None, freq: float, gain: Gain | None) -> Burst:
        gain = self._connection.settings.tx_gain if gain is None else gain
        db = self._default_gain if (asked := overall(gain)) is None else asked
        burst = Burst(
            payload, phy, freq, db, phy.airtime(len(payload)), at, _stages=by_stage(gain, self._stages)
        )
        self._check(burst)
        with self._changed:
            if at is None:
                self._changed.wait_for(lambda: self._schedule.waiting < _MAX_WAITING or self._closing)
            if self._closing:
                raise RadioError(f"{self._connection.name}: the radio is closed")
            self._schedule.add(burst, self._clock.now_s)
            self._changed.notify_all()
        return burst

    def _check(self, burst: Burst) -> None:
        if burst.phy.bw > self._rate:
            raise ValueError(
                f"bw must be at most the radio's rate of {self._rate:g}: open it with a higher rate"
            )
        if burst.start_s is not None and not self._timed:
            raise TransmitError("unsupported", "this radio has no clock for timed bursts: leave out `at`")
        if not self._freqs.holds(burst.freq):
            low, high = (freq / 1e6 for freq in self._freqs)
            raise TransmitError(
                "freq", f"this radio sends from {low:g} to {high:g} MHz, not at {burst.freq / 1e6:g}"
            )
        if not self.gains.holds(burst.gain):
            low, high = self.gains
            raise TransmitError(
                "gain", f"this radio's transmit gain is {low:g} to {high:g} dB, not {burst.gain:g}"
            )

    def finish(self) -> None:
        """Accept no more bursts, and wait for those accepted."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join()

    def cancel(self) -> None:
        """Drop the queue and cut short the burst on the air."""
        with self._changed:
            self._closing = True
            self._cancel.set()
            for burst in self._schedule.clear():
                burst._finish(TransmitError("cancelled", "the radio was closed before the burst was sent"))
        self.finish()

    def _run(self) -> None:
        while burst := self._next():
            error = self._attempt(burst)
            with self._changed:
                self._schedule.note_sent(burst)
            if error is None:
                self.sent += 1
            elif error.reason != "cancelled":
                self.failed += 1
                _log.warning("%s: %s", self._connection.name, error)
            burst._finish(error)

    def _next(self) -> Burst | None:
        while True:
            self._follow_device_clock()
            with self._changed:
                if self._closing and not self._schedule:
                    return None
                taken = self._schedule.take(self._clock.now_s)
                if isinstance(taken, Burst):
                    self._changed.notify_all()
                    return taken
                self._changed.wait(min(taken, _RECHECK_S))

    def _follow_device_clock(self) -> None:
        """With no samples coming in, only asking the device keeps stream time true."""
        if self._timed and not self._connection.settings.receives:
            with self._connection.held() as device:
                try:
                    self._clock.place(device.now() if device else None, 0)
                except RadioError as error:
                    _log.debug("%s: %s", self._connection.name, error)

    def _attempt(self, burst: Burst) -> TransmitError | None:
        try:
            with self._connection.held() as device:
                if device is None or device.tx is None:
                    raise RadioError("the radio is gone, and the burst was not sent")
                Keying(device.tx, burst, self._clock, self._connection.rate, self._ppm(), self._cancel).send()
        except TransmitError as error:
            return error
        except Exception as error:  # Whatever it is, whoever waits for the burst must hear of it.
            return TransmitError("device", str(error))
        return None
