"""Any radio that SoapySDR drives. `device` serves them all, and a file for each driver mends its quirks."""

from typing import Any

from lorafast.radio.drivers.device import driver_errors
from lorafast.radio.drivers.settings import DeviceSettings
from lorafast.radio.drivers.soapy.airspy import Airspy
from lorafast.radio.drivers.soapy.device import SoapyDevice
from lorafast.radio.drivers.soapy.hackrf import HackRf
from lorafast.radio.drivers.soapy.library import bindings, find, make
from lorafast.radio.drivers.soapy.lime import Lime
from lorafast.radio.drivers.soapy.pluto import Pluto
from lorafast.radio.drivers.soapy.rtlsdr import SoapyRtlSdr
from lorafast.radio.drivers.soapy.sdrplay import SdrPlay

__all__ = ["SoapyDevice", "find", "open_device"]

_BY_DRIVER_KEY: dict[str, type[SoapyDevice]] = {
    "Airspy": Airspy,
    "HackRF": HackRf,
    "PlutoSDR": Pluto,
    "RTLSDR": SoapyRtlSdr,
    "SDRplay": SdrPlay,
}


def _kind_of(handle: Any) -> type[SoapyDevice]:
    if kind := _BY_DRIVER_KEY.get(handle.getDriverKey()):
        return kind
    # A Lime's driver key names its USB chip.
    return Lime if handle.getHardwareKey().startswith("Lime") else SoapyDevice


def open_device(args: str, settings: DeviceSettings) -> SoapyDevice:
    soapy = bindings()
    handle = make(soapy, args)
    with driver_errors("open it"):
        return _kind_of(handle)(soapy, handle, settings)
