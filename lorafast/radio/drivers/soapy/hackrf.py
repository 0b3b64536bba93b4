"""A HackRF behind SoapyHackRF 0.3.3 or later.

The driver moves buffers of 131,072 samples, and loses or repeats some when a call ends in the middle of one,
so each read and write here is one whole buffer. The firmware turns the amplifier and the bias tee off
whenever the radio stops, and 0.3.3 sets the amplifier only while it runs: both are set after each start.
"""

from collections import deque

import numpy as np

from lorafast.radio.drivers.device import BurstOutcome, Fault, IqBuffer, Read
from lorafast.radio.drivers.gains import Gain, by_stage, overall
from lorafast.radio.drivers.soapy.device import SoapyDevice
from lorafast.radio.drivers.soapy.side import Side
from lorafast.radio.drivers.soapy.transmitter import SoapyTx
from lorafast.radio.sending.burst import spoilt

# The driver's queue: a second at 8 MS/s. A prime, so that no signal that repeats is in step with it.
_BUFFERS = 61
# libhackrf fills four transfers before there is anything to send.
_EMPTY_BUFFERS = 4
_AMP_DB, _LNA_STEP_DB, _VGA_STEP_DB = 14, 8, 2
_MOST_LNA_DB, _MOST_VGA_DB, _MOST_TX_VGA_DB = 40, 62, 47
# A step above the makers' starting point of 16 and 16, for LoRa lies under the noise.
_DEFAULT_DB = 48
# The makers keep the filter to this share of the rate. The narrowest holds any LoRa channel.
_FILTER_SHARE, _NARROWEST_FILTER = 0.75, 1.75e6
# One sample in so many tells a buffer from any other.
_MARK_STRIDE = 127


def _switch_on(side: Side, amp_db: float, bias_tee: bool) -> None:
    side.ask("setGain", "AMP", amp_db)
    if bias_tee:
        side.handle.writeSetting("bias_tx", "true")


class _HackRfTx(SoapyTx):
    @property
    def default_gain(self) -> float:
        return _MOST_TX_VGA_DB // 2

    def start(self, stream_args: dict[str, str]) -> None:
        super().start(stream_args)
        buffer_s = self.granule / self.rate
        # A stop drops what is in flight, so it comes two buffers after the one that ends the frame.
        self.lead_s, self.delay_s = _EMPTY_BUFFERS * buffer_s, 2 * buffer_s

    def _set_gain(self, gain: Gain) -> float:
        """The amplifier, which is easily burnt, is on only if named or for more than the VGA can give."""
        db = self.default_gain if (asked := overall(gain)) is None else asked
        amp_db = _AMP_DB if db > _MOST_TX_VGA_DB else 0
        stages = {"VGA": db - amp_db, "AMP": amp_db} | by_stage(gain, self.stages)
        vga_db, self._amp_db = round(stages["VGA"]), _AMP_DB if stages["AMP"] else 0
        self._side.ask("setGain", "VGA", vga_db)
        return vga_db + self._amp_db

    def _key(self) -> None:
        own_filter = None if self._settings.receives else self._settings.analog_bw
        self._side.set_filter(own_filter or _NARROWEST_FILTER)
        super()._key()
        _switch_on(self._side, self._amp_db, self._settings.bias_tee)

    def _unkey(self) -> None:
        """What is left of a burst that was cut short would go out in front of the next."""
        self._side.close()

    def write(self, samples: IqBuffer, tick: int | None, first: bool, last: bool, timeout_s: float) -> int:
        taken = super().write(samples, tick, first, last, timeout_s)
        # The driver notes that it sent zeros for want of samples. Before the first write, that is no fault.
        status = self._side.handle.readStreamStatus(self._side.stream, 0).ret
        if status == self._side.soapy.SOAPY_SDR_UNDERFLOW and not first:
            raise spoilt(BurstOutcome.UNDERFLOW)
        return taken


class HackRf(SoapyDevice):
    is_prompt = True
    overflow_advice = "give it a USB bus of its own, or try a lower rate"
    _transmitter = _HackRfTx
    # The makers advise against less, at which the filters let aliases through. A buffer then lasts 16 ms.
    _usual_rates = (8e6, 10e6, 16e6, 20e6)
    _wire_formats = ("sc8",)

    def rates(self) -> list[float]:
        return list(self._usual_rates)

    def widest_filter(self, rate: float) -> float:
        return max(_FILTER_SHARE * rate, _NARROWEST_FILTER)

    def _least_filter(self) -> float:
        widths = [
            high for _, high in self._rx.ranges("getBandwidthRange") if high <= self.widest_filter(self._rate)
        ]
        return max([self._width, *widths])

    def _stages_for(self, db: float | None) -> dict[str, float]:
        """The makers raise LNA and VGA together. The amplifier is for more than they can give."""
        db = _DEFAULT_DB if db is None else self._rx.gains().nearest(db)
        amp_db = _AMP_DB if db > _MOST_LNA_DB + _MOST_VGA_DB else 0
        lna_db = min(_LNA_STEP_DB * round((db - amp_db) / 2 / _LNA_STEP_DB), _MOST_LNA_DB)
        return {
            "LNA": lna_db,
            "VGA": _VGA_STEP_DB * round((db - amp_db - lna_db) / _VGA_STEP_DB),
            "AMP": amp_db,
        }

    def _set_stage(self, name: str, db: float) -> None:
        """The library rounds down to a step, which the driver would not report."""
        step = {"LNA": _LNA_STEP_DB, "VGA": _VGA_STEP_DB}.get(name, 1)
        super()._set_stage(name, db // step * step)

    def _stream_args(self) -> dict[str, str]:
        return {"buffers": str(_BUFFERS)}

    def _start_receiver(self) -> None:
        self._rx.set_up(self._stream_args(), "CS8")
        self._bytes = np.empty((self._rx.mtu, 2), np.int8)
        self._marks: deque[bytes] = deque(maxlen=_BUFFERS)
        self._rx.activate()
        _switch_on(self._rx, self.gain.stages["AMP"], self._settings.bias_tee)

    def start(self) -> None:
        super().start()
        self.buffer_size = self._rx.mtu

    def _read(self, buffer: IqBuffer) -> Read | Fault:
        read = super()._read(self._bytes)
        if read is Fault.OVERFLOW or (isinstance(read, Read) and self._is_stale()):
            # The queue holds old samples now, from which the host's clock could not measure the gap.
            self._rx.close()
            self._start_receiver()
            return Fault.OVERFLOW
        if isinstance(read, Read):
            levels = buffer[: read.length].view(np.float32)
            np.multiply(self._bytes[: read.length].reshape(-1), np.float32(1 / 127), out=levels)
        return read

    def _is_stale(self) -> bool:
        """If a transfer arrives while a read is copying, the driver skips a slot of its queue.

        A later read then gets what that slot held a lap ago.
        """
        mark = self._bytes[::_MARK_STRIDE].tobytes()
        stale = len(self._marks) == _BUFFERS and mark == self._marks[0] and self._marks.count(mark) == 1
        self._marks.append(mark)
        return stale
