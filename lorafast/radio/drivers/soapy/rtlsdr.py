"""An RTL-SDR behind SoapyRTLSDR 0.3.3."""

import math
import time

from lorafast.radio.drivers import rtl2832
from lorafast.radio.drivers.gains import GivenGain
from lorafast.radio.drivers.soapy.device import SoapyDevice

# The driver's own queue: a second or more.
_BUFFERS = 160
# Its thread has begun the transfers within this. Before, it would miss a stop, and the driver would hang.
_BEGUN_S = 0.1


class SoapyRtlSdr(SoapyDevice):
    is_prompt = True
    _usual_rates = rtl2832.RATES
    # Its stamps only count what arrived, and up to 0.3.3 in bytes, so that each buffer seems to follow a gap.
    _keeps_time = False
    _begun_s = 0.0

    @property
    def _tuner(self) -> rtl2832.Tuner:
        name = self._handle.getHardwareKey()
        return next((tuner for tuner in rtl2832.TUNERS if tuner.name == name), rtl2832.TUNERS[0])

    def _set_freq(self, freq: float) -> float:
        """Without the component's name, the driver mixes up the frequency and its correction in ppm."""
        self._tuner.check_freq(freq)
        self._rx.ask("setFrequency", "RF", round(freq))
        return float(self._rx.ask("getFrequency", "RF"))

    def _set_gain(self) -> None:
        """The driver cuts a gain to whole dB and reports that, but the tuner takes the next step up."""
        tuner, gain = self._tuner, self._settings.gain
        if isinstance(gain, float) and tuner.steps:
            gain = min(max(gain, tuner.steps[0] / 10), tuner.steps[-1] / 10)
        step = tuner.step_for(gain)
        self._rx.ask("setGainMode", step is None)
        if step is not None:
            whole = math.floor(step / 10)
            self._rx.ask("setGain", "TUNER", whole)
            self.gain = GivenGain(next((each / 10 for each in tuner.steps if each >= 10 * whole), whole))

    def _stream_args(self) -> dict[str, str]:
        sizes = {
            "bufflen": rtl2832.transfer_bytes(self._rate),
            "buffers": _BUFFERS,
            "asyncBuffs": rtl2832.TRANSFERS,
        }
        return {name: str(size) for name, size in sizes.items()}

    def _start_receiver(self) -> None:
        super()._start_receiver()
        self._begun_s = time.monotonic() + _BEGUN_S

    def close(self) -> None:
        time.sleep(max(0.0, self._begun_s - time.monotonic()))
        super().close()
