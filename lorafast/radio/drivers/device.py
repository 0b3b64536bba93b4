"""What the real-time loop asks of each kind of radio.

A tick is one received sample on the device's own clock. A device's failure is a RadioError.
"""

import enum
import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lorafast import _checks
from lorafast.channels import Channel
from lorafast.errors import RadioError
from lorafast.phy import MAX_RATE

_log = logging.getLogger("lorafast.radio")

Samples = NDArray[np.complex64]

# Twice the longest pause between buffers in normal use: rtl_tcp sends 128 ms at a time at 1.024 MS/s.
READ_TIMEOUT_S = 0.3
# A burst at full scale clips in the interpolators of a DAC; 3 dB below is the usual margin.
TX_AMPLITUDE = 0.7
# Wide enough for the widest LoRa channel, and slow enough to modulate in a small share of real time.
_TX_RATE = 2.5e6


@dataclass(frozen=True, slots=True)
class DeviceSettings:
    """What the user asks of a device; None leaves the choice to it. Channels have absolute frequencies."""

    channels: tuple[Channel, ...]
    center: float | None = None
    rate: float | None = None
    direction: str = "both"
    gain: float | None = None
    antenna: str | None = None
    tx_gain: float | None = None
    tx_antenna: str | None = None
    port: int = 0
    clock_source: str | None = None
    time_source: str | None = None

    def __post_init__(self) -> None:
        _checks.choice("direction", self.direction, ("both", "rx", "tx"))
        _checks.integer("port", self.port, 0, 255)
        limits = {"center": (0, 1e12), "rate": (1e3, MAX_RATE), "gain": (-200, 200), "tx_gain": (-200, 200)}
        for name, (low, high) in limits.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _checks.number(name, getattr(self, name), low, high))
        for name in ("antenna", "tx_antenna", "clock_source", "time_source"):
            if not isinstance(getattr(self, name), str | None):
                raise ValueError(f"{name} must be a name, not {getattr(self, name)!r}")

    @property
    def receives(self) -> bool:
        return self.direction != "tx"

    @property
    def transmits(self) -> bool:
        return self.direction != "rx"


class Interval(NamedTuple):
    low: float
    high: float

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high

    def nearest(self, value: float) -> float:
        return min(max(value, self.low), self.high)


def nearest_in(spans: Sequence[Interval], value: float) -> float:
    """The value in any of the spans that is nearest to `value`; with no spans, `value` itself."""
    return min((span.nearest(value) for span in spans), key=lambda near: abs(near - value), default=value)


class Fault(enum.Enum):
    """Why a read gave no samples."""

    OVERFLOW = enum.auto()
    TIMEOUT = enum.auto()
    PAUSE = enum.auto()
    """A half-duplex radio has been transmitting."""


class Read(NamedTuple):
    """How many samples a read gave, and the tick of the first if the device stamps them."""

    length: int
    tick: int | None = None


class Verdict(enum.Enum):
    """What a device says of a burst."""

    ACK = enum.auto()
    LATE = enum.auto()
    UNDERFLOW = enum.auto()


class TxPort(ABC):
    """The transmit side of a device. One thread uses it while another reads."""

    rate: float
    freqs: Interval
    gains: Interval
    acknowledges = True
    granule = 1
    """A burst must be a whole number of this many samples."""
    delay_s = 0.0
    """The longest that the first sample of an untimed burst waits in buffers."""

    @abstractmethod
    def tune(self, freq: float, gain: float) -> tuple[float, float]:
        """Set frequency and gain, and return those that the device gave."""

    @contextmanager
    def keyed(self) -> Iterator[None]:
        """Reserve the device for tuning and sending one burst."""
        yield

    @abstractmethod
    def write(self, samples: Samples, tick: int | None, first: bool, last: bool, timeout_s: float) -> int:
        """Offer part of a burst, to start at `tick` if given. Returns how many samples were taken."""

    @abstractmethod
    def event(self, timeout_s: float) -> Verdict | None:
        """The device's next word about its bursts."""


class Device(ABC):
    """An open radio. The loop calls `set_rate`, `tune` and `start`, then `read` until it calls `close`.

    Whatever can fail once the hardware is held belongs in those, so that a failure frees it.
    """

    moves_lo = False
    """Whether it can put its oscillator, and so the DC spike, away from the centre of the samples."""
    keeps_utc = False
    """Whether tick 0 is the Unix epoch; known after `start`."""
    tx: TxPort | None = None
    """Known after `set_rate`."""

    @abstractmethod
    def rates(self) -> Sequence[float]:
        """Good sample rates, rising."""

    @abstractmethod
    def set_rate(self, rate: float) -> float:
        """Ask for a sample rate, and return the one that the device gave."""

    @abstractmethod
    def tune(self, center: float, lo_offset: float) -> float:
        """Set up the receive side, and return the centre that the device gave."""

    @abstractmethod
    def start(self) -> None:
        """Start the sides that the settings ask for."""

    @abstractmethod
    def read(self, buffer: Samples) -> Read | Fault:
        """Fill the start of `buffer` with consecutive samples, waiting up to READ_TIMEOUT_S."""

    def now(self) -> int | None:
        """The present tick; None if the device has no clock."""
        return None

    @abstractmethod
    def close(self) -> None:
        """Let go of the device, in whatever state it is. Never raises."""


def tx_rate_beside(rate: float) -> float:
    """A modest transmit rate that divides the receive rate, so that one master clock serves both."""
    return rate / max(1, int(rate / _TX_RATE))


def offered(setting: str, value: str, choices: Sequence[str]) -> str:
    """`value`, if the device offers it."""
    if value not in choices:
        raise ValueError(
            f"{setting} must be one of this radio's ({', '.join(choices) or 'none'}), not {value!r}"
        )
    return value


def check_port(settings: DeviceSettings, ports: int) -> None:
    """`ports` is how many the device has on the side that the settings cannot do without."""
    if not ports:
        raise RadioError(f"this radio cannot {'receive' if settings.receives else 'transmit'}")
    offered("port", str(settings.port), [str(port) for port in range(ports)])


def report_gain(asked: float | None, given: float) -> None:
    """Say so if the device clipped the gain, rather than rounded it to a step."""
    if asked is not None and abs(given - asked) > 1:
        _log.warning("the radio gave a gain of %g dB, its nearest to %g dB", given, asked)


@contextmanager
def driver_errors(doing: str, advice: str = "") -> Iterator[None]:
    """Turn the C++ exceptions that a binding passes on, or a socket's, into a RadioError."""
    try:
        yield
    except (RuntimeError, LookupError, OSError) as error:
        words = " ".join(str(getattr(error, "strerror", None) or error).split())
        raise RadioError(f"cannot {doing} ({words}){advice and '; '}{advice}") from error
