"""The real-time loop, and the radios that it runs on.

    device ─▶ capture (reader thread) ─▶ ring ─▶ stream (the caller's thread) ─▶ Receiver ─▶ packets
    device ◀─ keying ◀─ sender (transmit thread) ◀─ schedule ◀─ Radio.send

The drivers (usrp, soapy, rtl_tcp, sim) implement `device.Device`; `link` opens and reopens one.
"""

from lorafast.radio.burst import Burst, TransmitError
from lorafast.radio.radio import Radio, listen
from lorafast.radio.ring import Block
from lorafast.radio.stats import RadioStats

__all__ = ["Block", "Burst", "Radio", "RadioStats", "TransmitError", "listen"]
