"""Builds the stand-ins for librtlsdr and libhackrf, under which the real SoapySDR modules run.

stand_in.h and the two C files list their settings. A test gets one from the fixtures in device_fixtures.py.
"""

import ctypes
import functools
import os
import subprocess
from pathlib import Path

import numpy as np
from simulated_devices import SOURCES, built, read_log

from lorafast import Phy
from lorafast.transmitter import Waveform

AIR_RATE = 500e3
# Of a full scale of 127: far above the noise, and far from clipping.
_AMPLITUDE = 30
_MODULES = {"rtlsdr": "librtlsdrSupport.so", "hackrf": "libHackRFSupport.so"}


def soapy_module(name):
    """The file of the system's SoapySDR module for this radio, if it is installed."""
    return next(Path("/usr/lib").glob(f"*/SoapySDR/modules*/{_MODULES[name]}"), None)


def _soname(name):
    """What the module asks the linker for."""
    asked = subprocess.check_output(["ldd", soapy_module(name)], text=True) if soapy_module(name) else ""
    return next((word for word in asked.split() if word.startswith(f"lib{name}.so")), f"lib{name}.so.0")


@functools.cache
def library(name):
    """Load the stand-in ahead of the real library, in this process and in its children."""
    soname = _soname(name)
    flags = ["-O2", "-fcx-limited-range", "-pthread", f"-Wl,-soname,{soname}"]
    path = built(soname, ["cc", *flags, SOURCES / f"lib{name}.c", "-lm"], f"lib{name}.c", "stand_in.h")
    folders = [str(path.parent), os.environ.get("LD_LIBRARY_PATH")]
    os.environ["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, folders))
    return ctypes.CDLL(str(path))


class StandIn:
    """One test's radio: what it hears and how it is set, and what it was told and has sent."""

    def __init__(self, folder):
        self.folder = folder

    def set(self, **settings):
        for name, value in settings.items():
            (self.folder / "next").write_text(str(value))
            (self.folder / "next").replace(self.folder / name)

    def play(self, count, every_s, freq, phy=Phy(), first_s=0.05, length=1):  # noqa: B008
        """Put frames on the air, each with its number for a payload. Returns when each ends."""
        frames = [Waveform(bytes([number] * length), phy, AIR_RATE) for number in range(count)]
        starts = [round((first_s + number * every_s) * AIR_RATE) for number in range(count)]
        air = np.zeros(starts[-1] + len(frames[-1]) + 1, np.complex64)
        for start, frame in zip(starts, frames, strict=True):
            air[start : start + len(frame)] = _AMPLITUDE * frame.samples(0, len(frame))
        air.tofile(self.folder / "air")
        self.set(air_hz=freq)
        return [start / AIR_RATE + frame.end_s for start, frame in zip(starts, frames, strict=True)]

    def __getitem__(self, what):
        log = self.folder / "log"
        return [float(value) for value in read_log(log).get(what, [])] if log.exists() else []

    def sent(self, burst):
        return np.fromfile(self.folder / f"sent{burst}", np.int8).reshape(-1, 2)
