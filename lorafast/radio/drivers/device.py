"""What the real-time loop asks of each kind of radio.

A tick is one received sample on the device's own clock. A device's failure is a RadioError.
"""

import enum
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lorafast.errors import RadioError
from lorafast.radio.drivers.gains import Gain, GivenGain
from lorafast.radio.drivers.intervals import Interval

IqBuffer = NDArray[np.complex64]

# Twice the longest pause between buffers in normal use: rtl_tcp sends 128 ms at a time at 1.024 MS/s.
READ_TIMEOUT_S = 0.3
# Samples are decoded this much at a time: short beside the 50 ms in which a packet is due, and long beside
# the cost of entering Python.
BLOCK_S = 0.01
# A burst at full scale clips in the interpolators of a DAC; 3 dB below is the usual margin.
TX_AMPLITUDE = 0.7


class NotUpYet(RadioError):
    """From `Device.start`: the radio may be there in a moment, and `start` may be called again."""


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
    ends_buffer: bool = False
    """The next samples are a while away, so these should not wait for them."""


class BurstOutcome(enum.Enum):
    """What a device says of a burst."""

    ACK = enum.auto()
    LATE = enum.auto()
    UNDERFLOW = enum.auto()


class Finding(NamedTuple):
    """What a look for radios learnt of one driver."""

    driver: str
    state: str
    radios: Sequence[tuple[str, str]] = ()
    """The source that opens each, and what it is."""


class TxPort(ABC):
    """The transmit side of a device. One thread uses it while another reads."""

    rate: float
    freqs: Interval
    gains: Interval
    stages: Mapping[str, Interval] = MappingProxyType({})
    acknowledges = True
    granule = 1
    """Each write, and so each burst, must be a whole number of this many samples."""
    lead_s = 0.0
    """The silence that the driver sends between the first write and its samples."""
    delay_s = 0.0
    """The longest that the first sample of an untimed burst may wait in buffers beyond that."""

    @property
    def default_gain(self) -> float:
        return self.gains.middle

    @abstractmethod
    def tune(self, freq: float, gain: Gain) -> tuple[float, float]:
        """Set frequency and gain, and return those that the device gave."""

    @contextmanager
    def keyed(self) -> Iterator[None]:
        """Reserve the device for tuning and sending one burst."""
        yield

    @abstractmethod
    def write(self, samples: IqBuffer, tick: int | None, first: bool, last: bool, timeout_s: float) -> int:
        """Offer part of a burst, to start at `tick` if given. Returns how many samples were taken."""

    @abstractmethod
    def event(self, timeout_s: float) -> BurstOutcome | None:
        """The device's next word about its bursts."""


class Device(ABC):
    """An open radio. The loop calls `set_rate`, `tune` and `start`, then `read` until it calls `close`.

    Whatever can fail once the hardware is held belongs in those, so that a failure frees it.
    """

    is_hardware = True
    moves_lo = False
    """Whether it can put its oscillator, and so the DC spike, away from the centre of the samples."""
    is_prompt = False
    """Whether samples always arrive at once or never, so that a small delay that lasts is a loss."""
    overflow_advice = "try a lower rate"
    tx: TxPort | None = None
    """Known after `set_rate`."""
    analog_bw: float | None = None
    """The width of the receiver's analogue filter, if it tells; known after `tune`."""
    gain = GivenGain()
    """The receiver's; known after `start`, as are those below."""
    keeps_utc = False
    """Whether tick 0 is the Unix epoch."""
    buffer_size = 0
    """The least room that `read` must be given after a read that `ends_buffer`."""

    @abstractmethod
    def rates(self) -> Sequence[float]:
        """Good sample rates, rising."""

    def widest_filter(self, rate: float) -> float:
        """The most that its analogue filter should pass at this rate."""
        return math.inf

    @abstractmethod
    def set_rate(self, rate: float) -> float:
        """Ask for a sample rate, and return the one that the device gave."""

    @abstractmethod
    def tune(self, center: float, lo_offset: float, width: float) -> float:
        """Set up the receive side to pass `width` around its oscillator. Returns the centre that it gave."""

    @abstractmethod
    def start(self) -> None:
        """Start the sides that the settings ask for."""

    @abstractmethod
    def read(self, buffer: IqBuffer) -> Read | Fault:
        """Fill the start of `buffer` with consecutive samples, waiting up to READ_TIMEOUT_S."""

    def now(self) -> int | None:
        """The present tick; None if the device has no clock."""
        return None

    @abstractmethod
    def close(self) -> None:
        """Turn the bias tee off and let go of the device, in whatever state it is. Never raises."""


def cause_of(error: BaseException) -> str:
    """A driver's or the system's words for a failure, on one line."""
    return " ".join(str(getattr(error, "strerror", None) or error).split())


@contextmanager
def driver_errors(doing: str, advice: str = "") -> Iterator[None]:
    """Turn the C++ exceptions that a binding passes on, or a socket's, into a RadioError."""
    try:
        yield
    except (RuntimeError, LookupError, OSError) as error:
        raise RadioError(f"cannot {doing} ({cause_of(error)}){advice and '; '}{advice}") from error
