"""Sending through UHD."""

from typing import Any

import numpy as np

from lorafast.radio.drivers.device import BurstOutcome, IqBuffer, TxPort, driver_errors
from lorafast.radio.drivers.gains import Gain, by_stage, overall
from lorafast.radio.drivers.intervals import Interval
from lorafast.radio.drivers.settings import DeviceSettings, offered

# Wide enough for the widest LoRa channel, and slow enough to modulate in a small share of real time.
_RATE = 2.5e6
# A B200's digital mixer moves a burst this far from the oscillator, which spans the downlinks of any region.
_MIXER_REACH_HZ = 5e6
_MIXER_MISS_HZ = 1e3
# The events that end or spoil a burst. A sequence error means that the transport dropped part of it.
_VERDICTS = {
    "burst_ack": BurstOutcome.ACK,
    "time_error": BurstOutcome.LATE,
    "underflow": BurstOutcome.UNDERFLOW,
    "underflow_in_packet": BurstOutcome.UNDERFLOW,
    "seq_error": BurstOutcome.UNDERFLOW,
    "seq_error_in_packet": BurstOutcome.UNDERFLOW,
}


def interval_of(limits: Any) -> Interval:
    return Interval(limits.start(), limits.stop())


class UsrpTx(TxPort):
    """With `spares_receiver` it moves its oscillator seldom, for on a B200 that idles the whole chip."""

    def __init__(
        self, uhd: Any, usrp: Any, settings: DeviceSettings, rate: float, spares_receiver: bool
    ) -> None:
        self._uhd, self._usrp, self._settings, self._port = uhd, usrp, settings, settings.port
        self._spares_receiver, port = spares_receiver, settings.port
        if settings.tx_antenna is not None:
            usrp.set_tx_antenna(offered("tx_antenna", settings.tx_antenna, usrp.get_tx_antennas(port)), port)
        # A whole fraction of the receive rate, so that one master clock serves both.
        usrp.set_tx_rate(rate / max(1, int(rate / _RATE)), port)
        self.rate, self.tick_rate = usrp.get_tx_rate(port), rate
        self.freqs, self.gains = (
            interval_of(usrp.get_tx_freq_range(port)),
            interval_of(usrp.get_tx_gain_range(port)),
        )
        self.stages = {
            name: interval_of(usrp.get_tx_gain_range(name, port)) for name in usrp.get_tx_gain_names(port)
        }
        self._freq: float | None = None
        self._lo: float | None = None
        self._streamer: Any = None

    def start(self) -> None:
        settings = self._settings
        # The first tuning calibrates, which would make a timed burst late and the receiver deaf meanwhile.
        self._set_freq(self.freqs.nearest(settings.likely_tx_freq))
        if settings.analog_bw and not settings.receives:
            self._usrp.set_tx_bandwidth(settings.analog_bw, self._port)
        args = self._uhd.usrp.StreamArgs("fc32", settings.wire_format or "sc16")
        args.channels = [self._port]
        # By default a B2xx or N2xx drops only the packet that is late, and radiates the rest of the burst.
        args.args = self._uhd.types.DeviceAddr("underflow_policy=next_burst")
        self._streamer = self._usrp.get_tx_stream(args)

    def _set_freq(self, freq: float) -> None:
        # Tuning holds the GIL, and with it the reader, for milliseconds: do it only for a change.
        if freq != self._freq and not self._mixes_to(freq):
            self._usrp.set_tx_freq(self._uhd.types.TuneRequest(freq), self._port)
            self._lo = freq
        self._freq = freq

    def _mixes_to(self, freq: float) -> bool:
        """Try to get there with the digital mixer alone."""
        if not self._spares_receiver or self._lo is None or abs(freq - self._lo) > _MIXER_REACH_HZ:
            return False
        request = self._uhd.types.TuneRequest(freq)
        request.rf_freq_policy = self._uhd.types.TuneRequestPolicy.none
        self._usrp.set_tx_freq(request, self._port)
        return bool(abs(self._usrp.get_tx_freq(self._port) - freq) < _MIXER_MISS_HZ)

    def tune(self, freq: float, gain: Gain) -> tuple[float, float]:
        with driver_errors("tune the transmitter"):
            self._set_freq(freq)
            self._usrp.set_tx_gain(self.default_gain if (db := overall(gain)) is None else db, self._port)
            for name, value in by_stage(gain, self.stages).items():
                self._usrp.set_tx_gain(value, name, self._port)
            return self._usrp.get_tx_freq(self._port), self._usrp.get_tx_gain(self._port)

    def write(self, samples: IqBuffer, tick: int | None, first: bool, last: bool, timeout_s: float) -> int:
        metadata = self._uhd.types.TXMetadata()
        metadata.start_of_burst, metadata.end_of_burst, metadata.has_time_spec = first, last, tick is not None
        if tick is not None:
            metadata.time_spec = self._uhd.types.TimeSpec.from_ticks(tick, self.tick_rate)
        with driver_errors("transmit"):
            return int(self._streamer.send(samples[np.newaxis], metadata, timeout_s))

    def event(self, timeout_s: float) -> BurstOutcome | None:
        message = self._uhd.types.TXAsyncMetadata()
        with driver_errors("transmit"):
            heard = self._streamer.recv_async_msg(message, timeout_s)
        return _VERDICTS.get(message.event_code.name) if heard else None

    def close(self) -> None:
        self._streamer = self._usrp = None
