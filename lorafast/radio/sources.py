"""The names of radios, like `uhd:type=b200`, and the driver that each stands for."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from lorafast.errors import RadioError
from lorafast.radio.drivers import rtl_tcp, rtlsdr, soapy, usrp
from lorafast.radio.drivers.device import Device, Finding
from lorafast.radio.drivers.settings import DeviceSettings
from lorafast.radio.simulated import device as simulated


class _Driver(NamedTuple):
    open: Callable[[str, DeviceSettings], Device]
    find: Callable[[], list[Finding]]


_DRIVERS = {
    # SoapySDR looks first, or its module would be linked to the librtlsdr that pip installed.
    "soapy": _Driver(soapy.open_device, soapy.find),
    "rtlsdr": _Driver(rtlsdr.RtlSdr, rtlsdr.find),
    "uhd": _Driver(usrp.Usrp, usrp.find),
    "rtl_tcp": _Driver(rtl_tcp.RtlTcp, rtl_tcp.find),
    "sim": _Driver(simulated.SimDevice, simulated.find),
}
# The first channel of EU868.
_SIM_FREQ = 868.1e6


def is_radio(source: object) -> bool:
    """Whether `source` names a radio, as against a recording or `-`."""
    return isinstance(source, str) and source.startswith(tuple(f"{kind}:" for kind in _DRIVERS))


def opener(source: str) -> Callable[[DeviceSettings], Device]:
    """What opens the radio of this name."""
    kind, _, args = source.partition(":")
    return partial(_DRIVERS[kind].open, args)


def default_center(source: str) -> float | None:
    """Where the radio listens when told no frequency. Only the simulated one may guess."""
    return _SIM_FREQ if source.startswith("sim:") else None


def findings() -> Iterator[Finding]:
    """The state of each driver, and the radios that it finds. UHD and SoapySDR ask the network too."""
    for kind, driver in _DRIVERS.items():
        try:
            yield from driver.find()
        except RadioError as error:
            yield Finding(kind, f"does not load: {error}")
