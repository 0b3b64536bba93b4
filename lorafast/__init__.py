"""A LoRa modem for software-defined radio.

Names load on first use, so that the command line starts without NumPy and FFTW.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from lorafast._locate import built_folder as _built_folder
from lorafast._moved import keep_old_paths as _keep_old_paths

__path__ = [_built_folder(__path__[0])]
_keep_old_paths()

if _TYPE_CHECKING:
    from lorafast import lab, stages
    from lorafast.channels import Channel
    from lorafast.errors import LorafastError, RadioError, RecordingError
    from lorafast.networks import contents, plan
    from lorafast.packet import Packet
    from lorafast.phy import Phy
    from lorafast.pipeline.decoding import decode
    from lorafast.radio import Radio, listen
    from lorafast.receiver import Receiver
    from lorafast.survey.scanning import scan
    from lorafast.transmitter import modulate

__all__ = [
    "Channel",
    "LorafastError",
    "Packet",
    "Phy",
    "Radio",
    "RadioError",
    "Receiver",
    "RecordingError",
    "contents",
    "decode",
    "lab",
    "listen",
    "modulate",
    "plan",
    "scan",
    "stages",
]

_HOMES = {
    "Channel": "channels",
    "LorafastError": "errors",
    "Packet": "packet",
    "Phy": "phy",
    "Radio": "radio",
    "RadioError": "errors",
    "Receiver": "receiver",
    "RecordingError": "errors",
    "contents": "networks",
    "decode": "pipeline.decoding",
    "listen": "radio",
    "modulate": "transmitter",
    "plan": "networks",
    "scan": "survey.scanning",
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return _import_module("importlib.metadata").version(__name__)
    if name in _HOMES:
        return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
