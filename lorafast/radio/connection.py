"""The connection to one radio: opens and tunes it, and does so again after it has gone."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from lorafast.channels import Channel, fits
from lorafast.errors import RadioError
from lorafast.radio import tuning
from lorafast.radio.drivers.device import Device, NotUpYet
from lorafast.radio.drivers.gains import warn_if_clipped
from lorafast.radio.drivers.intervals import Interval
from lorafast.radio.drivers.settings import DeviceSettings

_log = logging.getLogger("lorafast.radio")

# Dividing a master clock by a whole number misses a rate by less than this, except at the very top.
_RATE_MISS = 0.25
# Below these shares of the rate, a change is the rounding of a synthesiser, and not worth a word.
_SAME_RATE = 1e-6
_SAME_CENTER = 1e-3
# Long enough for a server that was started beside us, and short enough that a wrong address ends soon.
_UP_WITHIN_S = 20.0
_KNOCK_EVERY_S = 0.25


class Connection:
    """`rate`, `center` and `channels` are what the device gave, and hold for the life of the connection.

    `ppm` is how fast its crystal may run.
    """

    def __init__(
        self,
        name: str,
        open_device: Callable[[DeviceSettings], Device],
        settings: DeviceSettings,
        ppm: Interval,
    ) -> None:
        self.name, self.settings, self._open_device = name, settings, open_device
        self._in_use = threading.Lock()
        self.device: Device | None = None
        self.channels = settings.channels
        bands = tuning.bands_of(settings.channels, ppm)
        with self._opening() as device:
            self.rate = self._choose_rate(device, bands)
            self._aim(device, bands)
            if settings.receives:
                self.center = self._tune(device)
                self._keep_channels_that_fit(device.analog_bw)
            elif device.tx is None:
                raise RadioError("this radio cannot transmit")
            else:
                self.center = self._tuning.center

    @contextmanager
    def _opening(self) -> Iterator[Device]:
        """Open the device, and keep it if the caller succeeds in setting it up."""
        with self._named_errors(), ExitStack() as undo:
            device = self._open_device(self.settings)
            undo.callback(device.close)
            yield device
            undo.pop_all()
        self.device = device

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except RadioError as error:
            raise RadioError(f"{self.name}: {error}") from error

    def _filter_at(self, device: Device, rate: float) -> float:
        return self.settings.analog_bw or device.widest_filter(rate)

    def _choose_rate(self, device: Device, bands: list[Interval]) -> float:
        asked = self.settings.rate
        self._rate_asked = asked or tuning.choose_rate(
            bands,
            self.settings.center,
            device.rates(),
            device.moves_lo,
            lambda rate: self._filter_at(device, rate),
        )
        rate = device.set_rate(self._rate_asked)
        if asked and abs(rate / asked - 1) > _RATE_MISS:
            raise RadioError(
                f"cannot sample at {asked / 1e6:g} MS/s, and the nearest it offers is {rate / 1e6:g} MS/s;"
                " ask for that, or leave the rate out to have one chosen"
            )
        if asked and abs(rate / asked - 1) > _SAME_RATE:
            _log.warning("%s: using %.9g MS/s, its nearest to %g MS/s", self.name, rate / 1e6, asked / 1e6)
        return rate

    def _aim(self, device: Device, bands: list[Interval]) -> None:
        """Choose the centre, and the width that the analogue filter must pass."""
        settings, analog_bw = self.settings, self._filter_at(device, self.rate)
        searches = any(channel.anywhere for channel in settings.channels)
        fixed = settings.center is not None and (settings.rate is not None or searches)
        self._tuning = tuning.choose_center(
            bands, settings.center, self.rate, device.moves_lo, fixed, analog_bw
        )
        center, lo_offset = self._tuning
        sampled = [band for band in bands if tuning.width_needed([band], center) <= self.rate]
        whole = min(self.rate, analog_bw)
        self._width = tuning.width_needed(sampled, center + lo_offset) if sampled and not searches else whole

    def _tune(self, device: Device) -> float:
        return device.tune(self._tuning.center, self._tuning.lo_offset, self._width)

    def _keep_channels_that_fit(self, analog_bw: float | None) -> None:
        where = f"{self.rate / 1e6:g} MS/s around {self.center / 1e6:g} MHz"
        sampled = tuple(c for c in self.settings.channels if fits(c, self.rate, self.center))
        if not sampled and abs(self.center - self._tuning.center) > self.rate * _SAME_CENTER:
            raise RadioError(
                f"cannot tune to {self._tuning.center / 1e6:g} MHz, and the nearest it offers is"
                f" {self.center / 1e6:g} MHz; check the frequency against the radio's range"
            )
        self.channels = tuple(c for c in sampled if not analog_bw or self._passes(c, analog_bw))
        if analog_bw and self.channels != sampled:
            where += f" with an analogue filter of {analog_bw / 1e6:g} MHz"
        if not self.channels:
            raise ValueError(f"no channel fits in {where}: leave out rate and center to have them chosen")
        freqs = sorted(channel.freq for channel in self.channels if channel.freq)
        if freqs and len(self.channels) < len(self.settings.channels):
            _log.warning(
                "%s: %s holds only the %d of %d channels from %.9g to %.9g MHz",
                *(self.name, where, len(freqs), len(self.settings.channels), freqs[0] / 1e6, freqs[-1] / 1e6),
            )

    def _passes(self, channel: Channel, analog_bw: float) -> bool:
        """A filter falls gently, so a channel may hang over its edge by half."""
        return (
            channel.freq is None or abs(channel.freq - self.center - self._tuning.lo_offset) <= analog_bw / 2
        )

    def start(self) -> Device:
        """Start the device, waiting for one that is not up yet."""
        device, deadline, told = self.device, time.monotonic() + _UP_WITHIN_S, False
        assert device is not None
        with self._named_errors():
            while True:
                try:
                    device.start()
                    break
                except NotUpYet as error:
                    if time.monotonic() > deadline:
                        raise
                    if not told:
                        _log.warning("%s: %s Waiting up to %g s for it", self.name, error, _UP_WITHIN_S)
                    told = True
                    time.sleep(_KNOCK_EVERY_S)
        if self.settings.receives and device.is_hardware:
            self._report(device)
        return device

    def _report(self, device: Device) -> None:
        warn_if_clipped(self.settings.gain, device.gain)
        taken = [f"{self.rate / 1e6:.9g} MS/s around {self.center / 1e6:.9g} MHz", str(device.gain)]
        taken += [f"an analogue filter of {device.analog_bw / 1e6:.4g} MHz"] if device.analog_bw else []
        taken += ["the bias tee on"] if self.settings.bias_tee else []
        _log.info("%s: it took %s", self.name, ", ".join(taken))

    def reopen(self) -> None:
        """Open and start the device as it was."""
        with self._opening() as device:
            rate, center = device.set_rate(self._rate_asked), self._tune(device)
            if abs(rate / self.rate - 1) > _SAME_RATE or abs(center - self.center) > rate * _SAME_CENTER:
                raise RadioError(f"it came back with {rate / 1e6:g} MS/s around {center / 1e6:g} MHz")
            device.start()

    @contextmanager
    def held(self) -> Iterator[Device | None]:
        """The device, if it is there, kept from being closed."""
        with self._in_use:
            yield self.device

    def close(self) -> None:
        device, self.device = self.device, None
        with self._in_use:
            if device:
                device.close()
