"""From counts of errors to rates with confidence intervals.

Frames are independent, but the errors in one frame are not: a wrong symbol spoils several bits, and a
slipped frame most of them. So the Clopper-Pearson interval is taken over an effective number of trials,
p(1 - p) over the variance of the rate that is measured from frame to frame (Korn and Graubard's rule).
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from scipy import special

# Each tail of a 95 % interval.
_TAIL = 0.025
# The high end of an interval over its low end: 7.2 for five errors among many trials, and 9.4 for four.
_WIDEST_RATIO = 8


def is_settled(low: float, high: float) -> bool:
    """Whether a rate with this interval rests on enough errors for a curve to pass through it.

    At the end of a curve, the levels without errors have no place on a log axis. Those that are left had
    one or two by chance, so a line through them bends upwards.
    """
    return high < _WIDEST_RATIO * low


@dataclass(frozen=True, slots=True, kw_only=True)
class Point:
    """The error rates at one SNR, each between the ends of its 95 % confidence interval.

    Bits and symbols are counted over the frames that were `found`, and packets over all `frames`. A rate
    of nothing is NaN.
    """

    snr_db: float
    frames: int
    found: int
    ber: float
    ber_low: float
    ber_high: float
    ser: float
    ser_low: float
    ser_high: float
    per: float
    per_low: float
    per_high: float
    delivered: int
    """Packets that the receiver marked as good."""
    undetected: int
    """Those of `delivered` whose payload was not sent."""
    gain_db: float = math.nan
    """The transmit gain, on the testbed."""
    rssi_dbfs: float = math.nan
    """The mean received power, on the testbed."""


@dataclass(slots=True)
class Count:
    """Errors among bits, symbols or packets, from frames that hold the same number of them."""

    frames: int = 0
    bad_frames: int = 0
    trials: int = 0
    errors: int = 0
    squares: int = 0

    def add_frame(self, errors: int, trials: int) -> None:
        self.merge(Count(1, int(errors > 0), trials, errors, errors * errors))

    def merge(self, other: "Count") -> None:
        self.frames += other.frames
        self.bad_frames += other.bad_frames
        self.trials += other.trials
        self.errors += other.errors
        self.squares += other.squares

    def _effective_trials(self) -> float:
        if self.frames < 2 or not 0 < self.errors < self.trials:
            return self.frames
        spread = (self.squares - self.errors**2 / self.frames) * self.frames / (self.frames - 1)
        binomial = self.errors * (1 - self.errors / self.trials)
        # Only bad frames tell the size of a burst, so they are the degrees of freedom.
        doubt = float(special.stdtrit(self.bad_frames, _TAIL) / special.ndtri(_TAIL)) ** 2
        return max(self.trials * binomial / max(spread, binomial) / doubt, self.frames)

    def estimate(self) -> tuple[float, float, float]:
        """The rate, and the low and the high end of its interval."""
        if not self.trials:
            return math.nan, math.nan, math.nan
        rate, trials = self.errors / self.trials, self._effective_trials()
        bad, good = rate * trials, (1 - rate) * trials
        low = special.betaincinv(bad, good + 1, _TAIL) if bad else 0.0
        high = special.betaincinv(bad + 1, good, 1 - _TAIL) if good else 1.0
        return rate, float(low), float(high)


class Errors(NamedTuple):
    """How one received frame differs from the one sent."""

    wrong_bits: int
    bits: int
    wrong_symbols: int
    symbols: int
    refused: bool = False
    """Whether the CRC failed, which is a packet error even if the payload is right."""


@dataclass(slots=True)
class Tally:
    """All that is counted at one SNR."""

    bits: Count = field(default_factory=Count)
    symbols: Count = field(default_factory=Count)
    packets: Count = field(default_factory=Count)
    delivered: int = 0
    undetected: int = 0

    def add_lost(self) -> None:
        self.packets.add_frame(1, 1)

    def add_found(self, errors: Errors) -> None:
        self.bits.add_frame(errors.wrong_bits, errors.bits)
        self.symbols.add_frame(errors.wrong_symbols, errors.symbols)
        self.packets.add_frame(int(errors.refused or errors.wrong_bits > 0), 1)

    def add_delivered(self, right: bool) -> None:
        self.delivered += 1
        self.undetected += not right

    def merge(self, other: "Tally") -> None:
        self.bits.merge(other.bits)
        self.symbols.merge(other.symbols)
        self.packets.merge(other.packets)
        self.delivered += other.delivered
        self.undetected += other.undetected

    def point(self, snr_db: float, **measured: float) -> Point:
        rates = {
            name + end: value
            for name, count in (("ber", self.bits), ("ser", self.symbols), ("per", self.packets))
            for end, value in zip(("", "_low", "_high"), count.estimate(), strict=True)
        }
        return Point(
            snr_db=snr_db,
            frames=self.packets.frames,
            found=self.bits.frames,
            delivered=self.delivered,
            undetected=self.undetected,
            **rates,
            **measured,
        )
