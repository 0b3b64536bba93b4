"""Which burst goes out when. Pure bookkeeping, in stream time.

Timed bursts book their slot or are refused at once. The others go in order, wherever they fit. After
a burst of airtime T at duty cycle d, the radio rests for T (1/d - 1), as LoRaWAN has it.
"""

import bisect
import math
from collections import deque
from typing import NamedTuple

from lorafast.radio.sending.burst import Burst, TransmitError

# The least time in which a burst is tuned, modulated and carried to a radio; gateways ask about as much.
_NOTICE_S = 0.03
# A timed burst goes to the device this long before it is due, so that a busy host is not late.
_LEAD_S = 0.15
# The furthest ahead that a burst may be booked: four beacon periods of LoRaWAN, as gateways allow.
_HORIZON_S = 512.0


class _Slot(NamedTuple):
    start_s: float
    airtime_s: float


class Schedule:
    def __init__(self, duty_cycle: float) -> None:
        self._duty_cycle = duty_cycle
        self._timed: list[tuple[_Slot, Burst]] = []
        self._untimed: deque[Burst] = deque()
        self._latest = _Slot(-math.inf, 0.0)

    def __len__(self) -> int:
        return len(self._timed) + len(self._untimed)

    @property
    def waiting(self) -> int:
        """How many bursts wait for their turn, as against their time."""
        return len(self._untimed)

    def _conflict(self, one: _Slot, other: _Slot) -> str | None:
        first, second = sorted((one, other))
        if second.start_s < first.start_s + first.airtime_s + _NOTICE_S:
            return "collision"
        return "duty_cycle" if second.start_s < self._rested_s(first) else None

    def _rested_s(self, slot: _Slot) -> float:
        return slot.start_s + slot.airtime_s / self._duty_cycle

    def add(self, burst: Burst, now_s: float) -> None:
        if burst.start_s is None:
            self._untimed.append(burst)
            return
        slot = _Slot(burst.start_s, burst.airtime_s)
        times = f"a burst at {slot.start_s:.3f} s"
        if slot.start_s < now_s + _NOTICE_S:
            raise TransmitError(
                "too_late", f"{times} is too late: it is {now_s:.3f} s, and needs {_NOTICE_S} s"
            )
        if slot.start_s > now_s + _HORIZON_S:
            raise TransmitError("too_early", f"{times} is over {_HORIZON_S:g} s ahead: it is {now_s:.3f} s")
        for other in (self._latest, *(booked for booked, _ in self._timed)):
            # The latest burst is with the device already, so nothing can go before it.
            reason = "collision" if slot.start_s < self._latest.start_s else self._conflict(slot, other)
            if reason:
                rule = "collides with" if reason == "collision" else "would break the duty cycle beside"
                raise TransmitError(reason, f"{times} {rule} the one at {other.start_s:.3f} s")
        bisect.insort(self._timed, (slot, burst), key=lambda booking: booking[0])

    def take(self, now_s: float) -> Burst | float:
        """The burst to hand to the device now, or else the seconds to wait before asking again."""
        due_s = self._timed[0][0].start_s - _LEAD_S if self._timed else math.inf
        if now_s >= due_s:
            self._latest, burst = self._timed.pop(0)
            return burst
        if self._untimed:
            # Booked late, for it is not known how soon the device will start.
            slot = _Slot(now_s + _NOTICE_S, self._untimed[0].airtime_s)
            if now_s < self._rested_s(self._latest):
                due_s = min(due_s, self._rested_s(self._latest))
            elif not any(self._conflict(slot, booked) for booked, _ in self._timed):
                self._latest = slot
                return self._untimed.popleft()
        return due_s - now_s

    def note_sent(self, burst: Burst) -> None:
        """Count the rest from when the burst really started."""
        if burst.start_s is not None:
            self._latest = _Slot(burst.start_s, burst.airtime_s)

    def clear(self) -> list[Burst]:
        """Give up the bursts that have not been taken."""
        bursts = [*(burst for _, burst in self._timed), *self._untimed]
        self._timed.clear()
        self._untimed.clear()
        return bursts
