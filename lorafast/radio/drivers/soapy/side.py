"""One direction of one port of a SoapySDR device, and its stream."""

from contextlib import suppress
from typing import Any

from lorafast.radio.drivers.intervals import Interval, nearest_in
from lorafast.radio.drivers.settings import offered


def _interval(limits: Any) -> Interval:
    return Interval(limits.minimum(), limits.maximum())


class Side:
    """Its failures are RuntimeErrors, as are the exceptions of a driver in the bindings."""

    def __init__(self, soapy: Any, handle: Any, direction: int, port: int) -> None:
        self.soapy, self.handle, self.where = soapy, handle, (direction, port)
        self._stream: Any = None
        self.is_active = False
        self.mtu = 0

    def ask(self, method: str, *args: object) -> Any:
        return getattr(self.handle, method)(*self.where, *args)

    def ranges(self, method: str) -> list[Interval]:
        return [_interval(limits) for limits in self.ask(method)]

    def gains(self) -> Interval:
        return _interval(self.ask("getGainRange"))

    def stages(self) -> dict[str, Interval]:
        return {name: _interval(self.ask("getGainRange", name)) for name in self.ask("listGains")}

    def set_antenna(self, setting: str, name: str | None) -> None:
        if name is not None:
            self.ask("setAntenna", offered(setting, name, self.ask("listAntennas")))

    def set_filter(self, analog_bw: float) -> None:
        if not (widths := self.ranges("getBandwidthRange")):
            raise ValueError("analog_bw cannot be set on this radio")
        self.ask("setBandwidth", nearest_in(widths, analog_bw))

    @property
    def stream(self) -> Any:
        """A driver would crash on a stream that is not there."""
        if self._stream is None:
            raise RuntimeError("its stream could not be set up")
        return self._stream

    def set_up(self, args: dict[str, str], format: str = "CF32") -> None:
        if self._stream is None:
            self._stream = self.handle.setupStream(self.where[0], format, [self.where[1]], args)
            self.mtu = self.handle.getStreamMTU(self._stream)

    def activate(self) -> None:
        if not self.is_active:
            self.checked(self.handle.activateStream(self.stream))
            self.is_active = True

    def deactivate(self) -> None:
        if self.is_active:
            self.is_active = False
            self.handle.deactivateStream(self.stream)

    def checked(self, code: int) -> int:
        if code < 0:
            raise RuntimeError(self.soapy.errToStr(code))
        return code

    def close(self) -> None:
        """Drop the stream, with whatever the driver has buffered for it."""
        with suppress(RuntimeError):
            self.deactivate()
        stream, self._stream = self._stream, None
        with suppress(RuntimeError):
            if stream is not None:
                self.handle.closeStream(stream)
