"""The connection to one radio: opens and tunes it, and does so again after it has gone."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from lorafast.channels import fits
from lorafast.errors import RadioError
from lorafast.radio import tuning
from lorafast.radio.drivers.device import Device, DeviceSettings

_log = logging.getLogger("lorafast.radio")

# Dividing a master clock by a whole number misses a rate by less than this, except at the very top.
_RATE_MISS = 0.25
# Below these shares of the rate, a change is the rounding of a synthesiser, and not worth a word.
_SAME_RATE = 1e-6
_SAME_CENTER = 1e-3


class Connection:
    """`rate`, `center` and `channels` are what the device gave, and hold for the life of the connection."""

    def __init__(
        self, name: str, open_device: Callable[[DeviceSettings], Device], settings: DeviceSettings
    ) -> None:
        self.name, self.settings, self._open_device = name, settings, open_device
        self._in_use = threading.Lock()
        self.device: Device | None = None
        with self._opening() as device:
            self.rate = self._choose_rate(device)
            fixed = settings.center is not None and settings.rate is not None
            self._tuning = tuning.choose_center(
                settings.channels, settings.center, self.rate, device.moves_lo, fixed
            )
            self.center = device.tune(*self._tuning) if settings.receives else self._tuning[0]
            self.channels = settings.channels
            if settings.receives:
                self._keep_channels_that_fit()
            elif device.tx is None:
                raise RadioError("this radio cannot transmit")
        _log.debug("%s: %.9g MS/s around %.9g MHz", name, self.rate / 1e6, self.center / 1e6)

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

    def start(self) -> Device:
        assert self.device is not None
        with self._named_errors():
            self.device.start()
        return self.device

    def _choose_rate(self, device: Device) -> float:
        asked = self.settings.rate
        self._rate_asked = asked or tuning.choose_rate(
            self.settings.channels, self.settings.center, device.rates(), device.moves_lo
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

    def _keep_channels_that_fit(self) -> None:
        self.channels = tuple(c for c in self.settings.channels if fits(c, self.rate, self.center))
        where = f"{self.rate / 1e6:g} MS/s around {self.center / 1e6:g} MHz"
        if not self.channels and abs(self.center - self._tuning[0]) > self.rate * _SAME_CENTER:
            raise RadioError(
                f"cannot tune to {self._tuning[0] / 1e6:g} MHz, and the nearest it offers is"
                f" {self.center / 1e6:g} MHz; check the frequency against the radio's range"
            )
        if not self.channels:
            raise ValueError(f"no channel fits in {where}: leave out rate and center to have them chosen")
        if len(self.channels) < len(self.settings.channels):
            freqs = sorted(channel.freq or 0.0 for channel in self.channels)
            _log.warning(
                "%s: %s holds only the %d of %d channels from %.9g to %.9g MHz",
                *(self.name, where, len(freqs), len(self.settings.channels), freqs[0] / 1e6, freqs[-1] / 1e6),
            )

    def reopen(self) -> None:
        """Open and start the device as it was."""
        with self._opening() as device:
            rate, center = device.set_rate(self._rate_asked), device.tune(*self._tuning)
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
