"""The computer's clock, for samples that have none of their own."""

import time
from datetime import UTC, datetime

# A delay makes samples seem younger than they are. That is forgotten at this share of real time, which is
# far more than any crystal's error, and so little that a replay keeps the spacing of its frames.
_SLEW = 0.1
# No radio gets this far ahead of the clock: by half as much again, and by what its buffers hold.
_REPLAY_PACE, _REPLAY_LEAD_S = 1.5, 5.0


class Arrival:
    """Follows when the samples of a live source come."""

    def __init__(self) -> None:
        self.is_replay = False
        """They came faster than a radio makes them, so their sender can be kept waiting."""
        self._began = self._noted = self._first_sample = time.monotonic()
        self._seconds = 0.0

    def note(self, seconds: float) -> None:
        """So many seconds of samples have come by now."""
        if seconds <= self._seconds:
            return
        now = time.monotonic()
        if not self._seconds:
            self._began = self._first_sample = now - seconds
        self._first_sample = max(now - seconds, self._first_sample - _SLEW * (now - self._noted))
        self._noted, self._seconds = now, seconds
        self.is_replay |= seconds > _REPLAY_PACE * (now - self._began) + _REPLAY_LEAD_S

    def time_of(self, seconds: float) -> datetime:
        """When the sample of that time came."""
        return datetime.fromtimestamp(time.time() - time.monotonic() + self._first_sample + seconds, UTC)
