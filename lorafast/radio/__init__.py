"""The real-time loop, and the radios that it runs on.

    receiving/   device ─▶ intake (its own thread) ─▶ ring ─▶ outlet (the caller's thread) ─▶ packets
    sending/     device ◀─ keying ◀─ sender (its own thread) ◀─ schedule ◀─ Radio.send

Each kind of radio in drivers/ and simulated/ is a `drivers.device.Device`. `sources` knows their names,
`connection` opens and reopens one, and `live` joins it to the two sides.
"""

from lorafast.radio.radio import Radio, listen
from lorafast.radio.receiving.ring import Block
from lorafast.radio.sending.burst import Burst, TransmitError
from lorafast.radio.stats import RadioStats

__all__ = ["Block", "Burst", "Radio", "RadioStats", "TransmitError", "listen"]
