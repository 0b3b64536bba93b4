"""Whether decoding keeps up with a radio: the load, when to drop second looks, and what to tell the user."""

import logging
import math
from collections.abc import Callable, Sequence

from lorafast._text import counted
from lorafast.channels import Channel

_log = logging.getLogger("lorafast.radio")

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

    def __init__(self, name: str, advise: Callable[[float], str], shed: Callable[[bool], None]) -> None:
        self._name, self._advise, self._shed = name, advise, shed
        self._busy_s = self._span_s = self._decoded_s = 0.0
        self._warn_in_s = _JUDGED_AFTER_S
        self._sheds = False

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
        if sheds != self._sheds:
            self._sheds = sheds
            self._shed(sheds)
        if behind and self.load > 1 and self._warn_in_s <= 0:
            self._warn_in_s = _AGAIN_AFTER_S
            _log.warning(
                "%s: decoding cannot keep up, and samples will be lost: the load is %.0f%%; %s",
                *(self._name, 100 * self.load, self._advise(self.load)),
            )
