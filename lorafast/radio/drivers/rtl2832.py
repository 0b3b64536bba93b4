"""What holds for an RTL-SDR, whether librtlsdr, rtl_tcp or SoapySDR drives it. It follows librtlsdr 2.0."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from lorafast.errors import RadioError
from lorafast.radio.drivers.device import IqBuffer
from lorafast.radio.drivers.gains import ROUNDING_DB, Gain, by_stage, overall
from lorafast.radio.drivers.intervals import Interval, in_words

# Above 2.4 MS/s a dongle drops samples without a word.
RATES = (2.048e6, 2.4e6)
# So many transfers wait in the kernel, which rides out a stall of 0.4 s within 2 MB of its 16 for USB.
TRANSFERS = 64
PERMISSION_ADVICE = (
    "install the udev rules (apt install rtl-sdr, or put the line"
    ' SUBSYSTEM=="usb", ATTRS{idVendor}=="0bda", MODE="0666" in /etc/udev/rules.d/20-rtlsdr.rules),'
    " and plug the dongle in again"
)
_RATE_RANGES = (Interval(225_001, 300_000), Interval(900_001, 3_200_000))
_TV_DRIVER = Path("/sys/bus/usb/drivers/dvb_usb_rtl28xxu")
_UNLOAD = (
    "sudo modprobe -r rtl2832_sdr dvb_usb_rtl28xxu, and to keep it away put the line"
    " blacklist dvb_usb_rtl28xxu in /etc/modprobe.d/rtlsdr.conf"
)


class Tuner(NamedTuple):
    """`steps` are its gains in tenths of a dB; none if they are not known."""

    name: str
    freqs: Interval
    steps: tuple[int, ...] = ()

    def check_freq(self, freq: float) -> None:
        if not self.freqs.holds(freq):
            covered = in_words([self.freqs], "MHz")
            raise RadioError(f"cannot tune to {freq / 1e6:g} MHz: its {self.name} tuner covers {covered}")

    def step_for(self, gain: Gain | None) -> int | None:
        """The step nearest to `gain`; None for automatic gain."""
        span = Interval(self.steps[0] / 10, self.steps[-1] / 10) if self.steps else Interval(-200, 200)
        db = by_stage(gain, {"TUNER": span}).get("TUNER", overall(gain))
        if db is not None and abs(span.nearest(db) - db) > ROUNDING_DB:
            raise RadioError(
                f"cannot take a gain of {db:g} dB: its {self.name} tuner has {span.low:g} to {span.high:g} dB"
            )
        if db is None:
            return None
        return min(self.steps, key=lambda step: abs(step - 10 * db), default=round(10 * db))


# fmt: off
_R82XX_STEPS = (
    0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254,
    280, 297, 328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496,
)
_FC0013_STEPS = (
    -99, -73, -65, -63, -60, -58, -54, 58, 61, 63, 65, 67, 68, 70, 71, 179, 181, 182, 184, 186, 188, 191, 197,
)
# fmt: on
_E4000_STEPS = (-10, 15, 40, 65, 90, 115, 140, 165, 190, 215, 240, 290, 340, 420)
# In librtlsdr's order. The R828D of an RTL-SDR Blog V4 has an upconverter in front.
TUNERS = (
    Tuner("unknown", Interval(500e3, 2.2e9)),
    Tuner("E4000", Interval(52e6, 2.2e9), _E4000_STEPS),
    Tuner("FC0012", Interval(22e6, 1.1e9), (-99, -40, 71, 179, 192)),
    Tuner("FC0013", Interval(22e6, 1.1e9), _FC0013_STEPS),
    Tuner("FC2580", Interval(146e6, 924e6)),
    Tuner("R820T", Interval(24e6, 1764e6), _R82XX_STEPS),
    Tuner("R828D", Interval(500e3, 1764e6), _R82XX_STEPS),
)


def tuner_numbered(number: int) -> Tuner:
    return TUNERS[number if 0 <= number < len(TUNERS) else 0]


def checked_rate(rate: float) -> int:
    if not any(allowed.holds(round(rate)) for allowed in _RATE_RANGES):
        raise RadioError(
            f"cannot sample at {rate / 1e6:g} MS/s: an RTL-SDR takes {in_words(_RATE_RANGES, 'MS/s')};"
            " leave the rate out to have one chosen"
        )
    return round(rate)


def transfer_bytes(rate: float) -> int:
    """A multiple of the kernel's 16 kB that lasts under 10 ms. The library's own 256 kB last 64."""
    return 32768 if rate > 2e6 else 16384


def to_samples(data: bytes, buffer: IqBuffer) -> int:
    """Put the whole pairs of I and Q at the start of `buffer`, and return their number."""
    length = len(data) // 2
    levels = buffer[:length].view(np.float32)
    # The bytes are centred between 127 and 128.
    np.multiply(np.frombuffer(data, np.uint8, 2 * length), np.float32(1 / 127.5), out=levels)
    levels -= 1
    return length


def busy_advice() -> str:
    """The library says the same of a dongle that the kernel holds as of one that a program holds."""
    if any(_TV_DRIVER.glob("*:*")):
        return f"the kernel's TV driver holds the dongle: {_UNLOAD}"
    return f"close the other program that uses the dongle. If it is the kernel's TV driver: {_UNLOAD}"
