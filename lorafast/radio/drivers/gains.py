"""A gain as the user asks for it, overall or by stage, and as the radio took it."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field

from lorafast import _checks
from lorafast.radio.drivers.intervals import Interval

_log = logging.getLogger("lorafast.radio")

Gain = float | Mapping[str, float]

# Further than this from what was asked, a gain was clipped rather than rounded to a step.
ROUNDING_DB = 1.0
_LIMITS_DB = (-200, 200)


@dataclass(frozen=True, slots=True)
class GivenGain:
    """`db` is None under automatic gain, and `stages` then holds only those that stay fixed."""

    db: float | None = None
    stages: Mapping[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        overall = "automatic gain" if self.db is None else f"a gain of {self.db:g} dB"
        stages = ",".join(f"{name}={db:g}" for name, db in self.stages.items())
        return f"{overall} ({stages})" if len(self.stages) > (self.db is not None) else overall


def checked_gain(setting: str, gain: object) -> Gain | None:
    if gain is None:
        return None
    if not isinstance(gain, Mapping):
        return _checks.number(setting, gain, *_LIMITS_DB)
    stages = {str(name): _checks.number(f"{setting} of {name}", db, *_LIMITS_DB) for name, db in gain.items()}
    return stages or None


def overall(gain: Gain | None) -> float | None:
    """The gain, if it is given as one number."""
    return None if isinstance(gain, Mapping) else gain


def by_stage(gain: Gain | None, offered: Mapping[str, Interval]) -> dict[str, float]:
    """The stages that `gain` names, as the radio spells them. Each must be in its range."""
    spelling, stages = {name.upper(): name for name in offered}, {}
    for asked, db in gain.items() if isinstance(gain, Mapping) else ():
        if (name := spelling.get(asked.upper())) is None:
            known = ", ".join(f"{name} {low:g} to {high:g}" for name, (low, high) in offered.items())
            raise ValueError(
                f"this radio has no gain stage {asked!r}; "
                + (f"its stages are {known}" if known else "give the gain as one number")
            )
        stages[name] = _checks.number(f"the gain of {name}", db, *offered[name])
    return stages


def warn_if_clipped(asked: Gain | None, given: GivenGain) -> None:
    wanted = overall(asked)
    if wanted is not None and given.db is not None and abs(given.db - wanted) > ROUNDING_DB:
        _log.warning("the radio gave a gain of %g dB, its nearest to %g dB", given.db, wanted)
