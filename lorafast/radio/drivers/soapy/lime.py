"""A LimeSDR behind SoapyLMS7 of Lime Suite 23.11.

Its clock is the stamp of the last samples received, and counts at the receive rate. It starts anew whenever
all streams have stopped, and a stream's first start calibrates the chip. So both streams run throughout.
"""

from lorafast.radio.drivers.device import driver_errors
from lorafast.radio.drivers.soapy.device import SoapyDevice
from lorafast.radio.drivers.soapy.transmitter import SoapyTx

_LINK_FORMATS = {"sc16": "CS16", "sc12": "CS12"}


class _LimeTx(SoapyTx):
    def start(self, stream_args: dict[str, str]) -> None:
        super().start(stream_args)
        # It reports one for each 0.1 s in which it has nothing to send, as between bursts.
        del self._verdicts[self._side.soapy.SOAPY_SDR_UNDERFLOW]
        # The calibration needs the signal that a burst will have.
        self._set_gain(self.default_gain if self._settings.tx_gain is None else self._settings.tx_gain)
        self._key()
        self._unkey()

    def _unkey(self) -> None:
        """With the stream running, only a low gain keeps the oscillator from leaking."""
        self._set_gain(self.gains.low)


class Lime(SoapyDevice):
    overflow_advice = "use USB 3, or try --wire-format sc12 or a lower rate"
    _transmitter = _LimeTx
    _wire_formats = tuple(_LINK_FORMATS)

    def _set_rate(self, rate: float) -> None:
        self._rx.ask("setSampleRate", rate)

    def _stream_args(self) -> dict[str, str]:
        wire = self._settings.wire_format
        return {"linkFormat": _LINK_FORMATS[wire]} if wire else {}

    def start(self) -> None:
        """Both streams are set up before either starts, for that fixes the format on the wire."""
        with driver_errors("start it"):
            if not self._settings.receives:
                self._set_freq(self._settings.likely_tx_freq)
            self._rx.set_up(self._stream_args())
            super().start()
            self._rx.activate()
