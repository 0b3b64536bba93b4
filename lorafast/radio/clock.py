"""The sample clock: where each read lies in the stream, and how stream time relates to the host's.

Sample 0 is the first one received. A device's time stamps place a read exactly. Without them, or when
the device's clock starts anew, the host's clock says how long a gap was.
"""

import math
import time
from collections.abc import Callable
from datetime import UTC, datetime

# Time stamps round to ticks, so a step this small is not a gap: no transport loses so few samples.
_ROUNDING_TICKS = 2
# The host's clock may outrun the device's by this share: twice the most that NTP slews it.
_DRIFT = 1e-3
# After a reconnection, time stamps that agree with the host this well have run on through the gap.
_AGREES_S = 0.1
# A device without time stamps that stays so far behind, for so long, has lost samples without a word. A
# network may hold them up for a while. A prompt device's is less than the least that a Pluto can lose.
_SILENT_LOSS_S, _PROMPT_SILENT_LOSS_S = (0.5, 5.0), (0.012, 2.0)


class SampleClock:
    """One thread places reads; any may ask the time."""

    def __init__(
        self,
        rate: float,
        keeps_utc: bool = False,
        is_prompt: bool = False,
        host: Callable[[], float] = time.monotonic,
    ) -> None:
        self._rate, self._keeps_utc, self._host = rate, keeps_utc, host
        self._silent_loss_s, self._catch_up_s = _PROMPT_SILENT_LOSS_S if is_prompt else _SILENT_LOSS_S
        self._started = self._broken = self._reconnected = False
        self._next = 0
        self._origin = 0  # the tick of sample 0
        self._epoch_s = self._seen_s = host()  # the host's time at sample 0, and at the last read
        self._late_since_s, self._least_late = math.inf, 0

    @property
    def now_s(self) -> float:
        """The stream time of the sample now at the antenna."""
        return self._host() - self._epoch_s

    def tick_of(self, sample: int) -> int | None:
        """None from a reconnection until the next read, while the device's clock is unknown."""
        return None if self._reconnected else self._origin + sample

    def utc(self, seconds: float) -> datetime:
        """The UTC of a stream time. It follows the host, so a device's crystal does not drift it away."""
        zero = self._origin / self._rate if self._keeps_utc else time.time() - self.now_s
        return datetime.fromtimestamp(zero + seconds, UTC)

    def note_loss(self) -> None:
        """Samples were lost before the next read."""
        self._broken = True

    def note_reconnection(self) -> None:
        """The next read comes from a device whose clock may have been reset."""
        self._broken = self._reconnected = True

    def place(self, tick: int | None, length: int) -> int:
        """The position of a read that has just arrived."""
        now = self._host()
        by_host = max(self._next, round((now - self._epoch_s) * self._rate) - length)
        if not self._started:
            start, self._origin, self._epoch_s = 0, tick or 0, math.inf
        elif tick is None:
            start = self._without_stamp(by_host, now)
        else:
            start = self._by_stamp(tick, by_host)
        self._started, self._broken, self._reconnected = True, False, False
        self._next = start + length
        # Transport only ever delays a read, so the earliest epoch that any read implies is the true one.
        self._epoch_s = min(now - self._next / self._rate, self._epoch_s + _DRIFT * (now - self._seen_s))
        self._seen_s = now
        return start

    def _without_stamp(self, by_host: int, now: float) -> int:
        """Of the reads after a silent loss, the one that came least late gives its size."""
        late = by_host - self._next
        if self._broken or late <= self._silent_loss_s * self._rate:
            self._late_since_s = math.inf
            return by_host if self._broken else self._next
        if math.isinf(self._late_since_s):
            self._late_since_s, self._least_late = now, late
        self._least_late = min(self._least_late, late)
        if now - self._late_since_s <= self._catch_up_s:
            return self._next
        self._late_since_s = math.inf
        return self._next + self._least_late

    def _by_stamp(self, tick: int, by_host: int) -> int:
        start = tick - self._origin
        if abs(start - self._next) <= _ROUNDING_TICKS and not self._reconnected:
            return self._next
        slack = (_AGREES_S + _DRIFT * (self._host() - self._seen_s)) * self._rate
        earliest = max(self._next, by_host - slack) if self._reconnected else self._next
        if earliest <= start <= by_host + slack:
            return start
        # The device's clock was set: a read cannot come from before the last, nor from the future.
        start = by_host if self._broken else self._next
        self._origin = tick - start
        return start
