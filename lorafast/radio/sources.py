"""The names of radios, like `uhd:type=b200`, and the driver that each stands for."""

from collections.abc import Callable
from functools import partial

from lorafast.radio.drivers.device import Device, DeviceSettings
from lorafast.radio.drivers.rtl_tcp import RtlTcp
from lorafast.radio.drivers.soapy import SoapyDevice
from lorafast.radio.drivers.usrp import Usrp
from lorafast.radio.simulated.device import SimDevice

_DRIVERS: dict[str, Callable[[str, DeviceSettings], Device]] = {
    "uhd": Usrp,
    "soapy": SoapyDevice,
    "rtl_tcp": RtlTcp,
    "sim": SimDevice,
}
# The first channel of EU868.
_SIM_FREQ = 868.1e6


def is_radio(source: object) -> bool:
    """Whether `source` names a radio, as against a recording or `-`."""
    return isinstance(source, str) and source.startswith(tuple(f"{kind}:" for kind in _DRIVERS))


def opener(source: str) -> Callable[[DeviceSettings], Device]:
    """What opens the radio of this name."""
    kind, _, args = source.partition(":")
    return partial(_DRIVERS[kind], args)


def default_center(source: str) -> float | None:
    """Where the radio listens when told no frequency. Only the simulated one may guess."""
    return _SIM_FREQ if source.startswith("sim:") else None
