"""SoapySDR itself: its bindings, its log, its modules, and why it did not open a radio."""

import functools
import importlib
import logging
from pathlib import Path
from typing import Any

from lorafast.errors import RadioError
from lorafast.radio.drivers import rtl2832
from lorafast.radio.drivers.device import Finding, cause_of, driver_errors
from lorafast.radio.drivers.installing import how_to_install, in_conda

_log = logging.getLogger("lorafast.radio")

# The drivers whose module is packaged under another name.
_PACKAGES = {"lime": "lms7"}


def bindings() -> Any:
    try:
        soapy = importlib.import_module("SoapySDR")
    except ImportError as error:
        advice = how_to_install("SoapySDR", debian="python3-soapysdr", conda="soapysdr")
        raise RadioError(f"the Python bindings of SoapySDR do not load ({error}); {advice}") from error
    _take_log(soapy)
    return soapy


@functools.cache
def _take_log(soapy: Any) -> None:
    """Drivers would write across the status line, with a bare letter for each fault that is counted here."""

    def on_line(level: int, line: str) -> None:
        if level != soapy.SOAPY_SDR_SSI:
            _log.log(logging.WARNING if level <= soapy.SOAPY_SDR_WARNING else logging.DEBUG, "%s", line)

    if hasattr(soapy, "registerLogHandler"):
        soapy.registerLogHandler(on_line)


def _modules(soapy: Any) -> dict[str, str]:
    """Each driver, or else its module's file, and why it does not load; nothing if it does."""
    states: dict[str, str] = {}
    for path in soapy.listModules():
        results = dict(soapy.getLoaderResult(path))
        failure = "" if results else soapy.loadModule(path)
        results = results or dict(soapy.getLoaderResult(path))
        states |= results or ({Path(path).name: failure} if failure else {})
    return states


def _module_advice(driver: str) -> str:
    name = _PACKAGES.get(driver, driver)
    if in_conda():
        return f"conda install -c conda-forge soapysdr-module-{name}"
    return f"on Debian or Ubuntu, apt install soapysdr-module-{name} if there is one, or else build it"


def _why_not(soapy: Any, args: str, cause: str) -> str:
    """SoapySDR says "no match" alike of a module that is missing and of a radio that is."""
    if "Unable to open RTL-SDR" in cause:
        return rtl2832.busy_advice()
    driver, modules = dict(soapy.KwargsFromString(args)).get("driver"), _modules(soapy)
    if driver and driver not in modules:
        broken = "".join(f"; {name} does not load ({why})" for name, why in modules.items() if why)
        working = ", ".join(name for name, why in modules.items() if not why) or "none"
        return f"SoapySDR has no module for {driver} (it has {working}){broken}: {_module_advice(driver)}"
    if modules.get(driver or ""):
        return f"its module does not load ({modules[driver or '']})"
    rules = rtl2832.PERMISSION_ADVICE if driver == "rtlsdr" else "install the radio's udev rules"
    return f"check the cable, and `lorafast radios` for what SoapySDR sees; without permission, {rules}"


def make(soapy: Any, args: str) -> Any:
    try:
        return soapy.Device(args)
    except RuntimeError as error:
        cause = cause_of(error)
        raise RadioError(f"cannot open it ({cause}); {_why_not(soapy, args, cause)}") from error


def _source_of(found: dict[str, str]) -> str:
    keys = [key for key in ("driver", "remote", "uri", "serial") if found.get(key)]
    return "soapy:" + ",".join(f"{key}={found[key]}" for key in keys)


def find() -> list[Finding]:
    soapy = bindings()
    with driver_errors("look for radios"):
        radios = [dict(each) for each in soapy.Device.enumerate()]
        modules = _modules(soapy)
    state = f"SoapySDR {soapy.getLibVersion()} loads"
    findings = [Finding("soapy", state if modules else f"{state}, with no module: {_module_advice('all')}")]
    for driver, failure in sorted(modules.items()):
        own = [(_source_of(each), each.get("label", "")) for each in radios if each.get("driver") == driver]
        findings.append(Finding(f"soapy {driver}", f"does not load: {failure}" if failure else "loads", own))
    return findings
