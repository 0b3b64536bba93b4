"""Checks of settings. Each returns the clean value, or raises a ValueError that names the setting."""

import math
import numbers
from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")


def integer(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


def _is_finite(value: numbers.Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:
        return False


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not _is_finite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    if not low <= float(value) <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}, not {float(value):g}")
    return float(value)


def choice(name: str, value: object, choices: Sequence[T]) -> T:
    for option in choices:
        if getattr(value, "ndim", 0) == 0 and value == option:
            return option
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def instance(name: str, value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be a {kind.__name__}, not {type(value).__name__}")
    return value
