"""A frame on its way to the air, and why it may not get there."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field

from lorafast.errors import RadioError
from lorafast.phy import Phy
from lorafast.radio.drivers.device import BurstOutcome


class TransmitError(RadioError):
    """A frame was not sent, or not sent whole. `reason` is one of these.

    From `Radio.send`: "too_late", "too_early", "collision", "duty_cycle", "freq", "gain", "unsupported".
    From `Burst.wait`: "too_late", "underflow", "unacknowledged", "device", "cancelled".
    """

    def __init__(self, reason: str, message: str = "") -> None:
        super().__init__(message)
        self.reason = reason

    def __reduce__(self) -> tuple[type["TransmitError"], tuple[str, str]]:
        return type(self), (self.reason, str(self))


def spoilt(event: BurstOutcome) -> TransmitError:
    """The error for what a device reported of a burst."""
    if event is BurstOutcome.LATE:
        return TransmitError("too_late", "a burst reached the radio after its time")
    return TransmitError(
        "underflow", "the radio ran out of samples in the middle of a burst; is the host busy?"
    )


@dataclass(eq=False)
class Burst:
    """A frame that `Radio.send` has accepted.

    Once it is sent, `gain` is what the radio gave. `start_s` is exact for a timed burst; for another it
    is None until then, and good to a few milliseconds.
    """

    payload: bytes
    phy: Phy
    freq: float
    gain: float
    airtime_s: float
    start_s: float | None
    error: TransmitError | None = None
    _done: threading.Event = field(default_factory=threading.Event, repr=False)
    _stages: Mapping[str, float] | None = field(default=None, repr=False)

    @property
    def done(self) -> bool:
        """Whether it has been sent or has failed; `error` says which."""
        return self._done.is_set()

    def wait(self, timeout: float | None = None) -> "Burst":
        """Wait until it has left the antenna. Raises its TransmitError, or TimeoutError."""
        if not self._done.wait(timeout):
            raise TimeoutError(f"the burst was not sent within {timeout} s")
        if self.error:
            raise self.error
        return self

    def _finish(self, error: TransmitError | None) -> None:
        self.error = error
        self._done.set()
