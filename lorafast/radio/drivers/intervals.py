"""The ranges of rate, frequency and gain that a radio offers."""

from collections.abc import Sequence
from typing import NamedTuple


class Interval(NamedTuple):
    low: float
    high: float

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def width(self) -> float:
        return self.high - self.low

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high

    def nearest(self, value: float) -> float:
        return min(max(value, self.low), self.high)


def nearest_in(intervals: Sequence[Interval], value: float) -> float:
    """The value in any of the intervals that is nearest to `value`; with none, `value` itself."""
    return min((each.nearest(value) for each in intervals), key=lambda near: abs(near - value), default=value)


def least_from(intervals: Sequence[Interval], value: float) -> float:
    """The lowest value in the intervals that is at least `value`, or else their highest."""
    enough = [each.nearest(value) for each in intervals if each.high >= value]
    return min(enough) if enough else nearest_in(intervals, value)


def in_words(intervals: Sequence[Interval], unit: str) -> str:
    """Like `0.225 to 0.3 or 0.9 to 3.2 MS/s`, for a `unit` of millions."""
    return " or ".join(f"{low / 1e6:.5g} to {high / 1e6:.5g}" for low, high in intervals) + f" {unit}"
