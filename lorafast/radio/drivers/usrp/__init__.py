"""A USRP, through the Python bindings of UHD."""

from lorafast.radio.drivers.usrp.device import Usrp
from lorafast.radio.drivers.usrp.library import find

__all__ = ["Usrp", "find"]
