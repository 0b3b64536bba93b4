"""Whether decoding keeps up with its source: the load, when to drop second looks, and what to say."""

import logging
import math
import time
from collections.abc import Callable, Sequence

from lorafast._text import counted
from lorafast.channels import Channel

# The load is averaged over about this long.
_LOAD_S = 2.0
# The first blocks also pay for memory that is new, and say nothing of the rest.
_WARM_UP_S = 0.1
# So much time spent decoding gives a load that is worth a warning; the next comes after the second.
_JUDGED_AFTER_S, _AGAIN_AFTER_S = 1.5, 300.0
# The load to aim for, which leaves room for a busy band.
_COMFORTABLE = 0.8
# A loaded decoder drops second looks from this far behind, until it is as close as the second.
_BEHIND_S, _CAUGHT_UP_S = 0.25, 0.05
# A pipe runs in real time once it has kept the clock's pace, within this share, for so many spans in a row.
_PACE_TOLERANCE, _PACED_SPANS, _PACE_SPAN_S = 0.1, 2, 1.0
# The sender of a pipe is taken to hold back no more than this. It drops the rest.
_MOST_HELD_S = 2.0


def _ways_to_save(channels: Sequence[Channel], load: float) -> list[str]:
    """The search costs about the same for each channel, SF and polarity."""
    ways, share = [], _COMFORTABLE / load
    if any(channel.iq == "both" for channel in channels):
        ways.append("--iq normal")
    if (sfs := len({sf for channel in channels for sf in channel.sfs})) > 1:
        ways.append(f"--sf with at most {max(1, int(sfs * share))} of its {sfs} SFs")
    if any(channel.anywhere for channel in channels):
        ways.append("one --bw")
    elif len(channels) > 1:
        ways.append(f"at most {max(1, int(len(channels) * share))} of its {len(channels)} channels")
    return [*ways, "a lower --rate"]


def advice(channels: Sequence[Channel], load: float, threads: int, cores: int) -> str:
    """What to do about a `load` that was measured with so many `threads`."""
    ways = f"ask for less: {', or '.join(_ways_to_save(channels, load))}"
    needed = math.ceil(min(threads, cores) * load / _COMFORTABLE)
    # A channel is decoded by one thread.
    if needed > len(channels) and not any(channel.anywhere for channel in channels):
        return ways
    if needed <= cores:
        return f"it needs --threads {needed}, or {ways}"
    return f"it needs {needed} threads, and this machine has {counted(cores, 'core')}, so {ways}"


class Pace:
    """`advise` gives the words for a load, and `shed` tells the receiver whether to drop second looks."""

    _log = logging.getLogger("lorafast.radio")
    _warning = "%s: decoding cannot keep up, and samples will be lost: the load is %.0f%%; %s"

    def __init__(self, name: str, advise: Callable[[float], str], shed: Callable[[bool], None]) -> None:
        self._name, self._advise, self._shed = name, advise, shed
        self._busy_s = self._span_s = self._decoded_s = 0.0
        self._warn_in_s = _JUDGED_AFTER_S
        self._sheds, self._is_real_time = False, True

    @property
    def load(self) -> float:
        return self._busy_s / self._span_s if self._span_s else 0.0

    def note(self, seconds: float, busy_s: float, behind_s: float) -> None:
        """It took `busy_s` to decode `seconds` of samples, and `behind_s` more are waiting."""
        cold = self._decoded_s < _WARM_UP_S
        self._decoded_s += seconds
        fading = 0.0 if cold else math.exp(-seconds / _LOAD_S)
        self._busy_s, self._span_s = self._busy_s * fading + busy_s, self._span_s * fading + seconds
        self._warn_in_s -= busy_s
        behind = behind_s > _BEHIND_S
        sheds = behind_s > _CAUGHT_UP_S if self._sheds else behind and self.load > _COMFORTABLE
        sheds &= self._is_real_time
        if sheds != self._sheds:
            self._sheds = sheds
            self._shed(sheds)
        if behind and self.load > 1 and self._warn_in_s <= 0:
            self._warn_in_s = _AGAIN_AFTER_S
            self._log.warning(self._warning, self._name, 100 * self.load, self._advise(self.load))


class PipePace(Pace):
    """A pipe does not show its backlog, so that is reckoned from the work.

    One that is always full may be a file, which loses nothing by waiting. So second looks are dropped
    only after the pipe has kept the decoder waiting, and has given its samples at the pace of `clock`.
    """

    _log = logging.getLogger(__name__)
    _warning = "%s: decoding is slower than real time: the load is %.0f%%; %s"

    def __init__(
        self,
        name: str,
        advise: Callable[[float], str],
        shed: Callable[[bool], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__(name, advise, shed)
        self._is_real_time, self._paced_spans, self._backlog_s = False, 0, 0.0
        self._clock, self._began = clock, clock()
        self._came_s = self._worked_s = 0.0

    def note(self, seconds: float, busy_s: float, behind_s: float = 0.0) -> None:
        if seconds and not self._is_real_time:
            self._watch(seconds, busy_s)
        self._backlog_s = min(max(self._backlog_s + busy_s - seconds, behind_s), _MOST_HELD_S)
        super().note(seconds, busy_s, self._backlog_s)

    def _watch(self, seconds: float, busy_s: float) -> None:
        self._came_s, self._worked_s = self._came_s + seconds, self._worked_s + busy_s
        if (span_s := self._clock() - self._began) < _PACE_SPAN_S:
            return
        paced = abs(self._came_s / span_s - 1) < _PACE_TOLERANCE and self._worked_s < _COMFORTABLE * span_s
        self._paced_spans = self._paced_spans + 1 if paced else 0
        self._is_real_time = self._paced_spans == _PACED_SPANS
        self._began += span_s
        self._came_s = self._worked_s = 0.0
