"""Locks a USRP to a frequency reference, and sets its time by a pulse per second."""

import logging
import time
from collections.abc import Callable
from typing import Any

from lorafast.errors import RadioError
from lorafast.radio.drivers.settings import offered

_log = logging.getLogger("lorafast.radio")

# UHD's own tools wait this long for a lock.
_LOCK_S = 30.0
# A pulse is due within this, and a reference that is warm locks within it.
_SOON_S = 1.5
_POLL_S = 0.02


def _within(seconds: float, condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_S)
    return True


def _locks(usrp: Any, sensor: str, to: str) -> bool:
    def is_locked() -> bool:
        return bool(usrp.get_mboard_sensor(sensor, 0).to_bool())

    if sensor not in usrp.get_mboard_sensor_names(0) or _within(min(_SOON_S, _LOCK_S), is_locked):
        return True
    _log.warning("waiting up to %g s for the radio to lock to %s", _LOCK_S, to)
    return _within(_LOCK_S - _SOON_S, is_locked)


def lock_clock(usrp: Any, source: str) -> None:
    usrp.set_clock_source(offered("clock_source", source, usrp.get_clock_sources(0)))
    if source != "internal" and not _locks(usrp, "ref_locked", f"the {source} 10 MHz reference"):
        raise RadioError(f"it does not lock to the {source} clock; check the 10 MHz reference")


def await_satellites(usrp: Any) -> None:
    """A GPSDO gives its 10 MHz and its pulses without them too, but then they drift."""
    if not _locks(usrp, "gps_locked", "the GPS satellites"):
        _log.warning("the GPSDO has no fix, so its time and frequency are not yet true; check its antenna")


def set_time(uhd: Any, usrp: Any, source: str) -> bool:
    """Returns whether the time is now UTC. The host names the pulse, so it must be right to half a second."""
    usrp.set_time_source(offered("time_source", source, usrp.get_time_sources(0)))
    if source in ("internal", "none"):
        return False
    _await_pulse(usrp, source)
    usrp.set_time_next_pps(uhd.types.TimeSpec(float(round(time.time()) + 1)))
    _await_pulse(usrp, source)
    return True


def _await_pulse(usrp: Any, source: str) -> None:
    last_s = usrp.get_time_last_pps().get_real_secs()
    if not _within(_SOON_S, lambda: usrp.get_time_last_pps().get_real_secs() != last_s):
        raise RadioError(f"no pulse per second comes from the {source} time source; check its cable")
