"""Fixtures for the simulated devices. Import them in a conftest.py: `from device_fixtures import usrp`.

`usrp(loss=40, cfo=3e3)` is the name of a new USRP, which Radio and the command line open through the real
UHD. The radios of one library and one process hear each other, with an SNR in 125 kHz of the sender's gain
(0 to 80 dB) less the hearer's `loss` (30 dB). simulated_radio.hpp lists the other arguments.
"""

import shutil
import sys
from functools import partial
from types import SimpleNamespace

import pytest
import simulated_devices
import stand_ins


@pytest.fixture(scope="session")
def usrp(require):
    require("uhd", simulated_devices.available("uhd"))
    simulated_devices.load("uhd")
    return partial(simulated_devices.source, "uhd")


@pytest.fixture(scope="session")
def soapy(require):
    """SoapySDR loads its modules once, so the real ones over their stand-ins are there from the start."""
    require("soapy", simulated_devices.available("soapy"))
    modules = {name: path for name in ("rtlsdr", "hackrf") if (path := stand_ins.soapy_module(name))}
    for name in modules:
        stand_ins.library(name)
    simulated_devices.load("soapy", *modules.values())
    return partial(simulated_devices.source, "soapy")


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """The radio that `dongle`, `soapy_dongle` and `hackrf` name."""
    folder = tmp_path / "stand_in"
    folder.mkdir()
    monkeypatch.setenv("STAND_IN_FOLDER", str(folder))
    radio = stand_ins.StandIn(folder)
    yield radio
    assert radio["misuse"] == []
    assert len(radio["open"]) == len(radio["close"])


@pytest.fixture
def dongle(require, stand_in, monkeypatch):
    require("cc", sys.platform == "linux" and shutil.which("cc"))
    library = stand_ins.library("rtlsdr")
    monkeypatch.setitem(sys.modules, "pyrtlsdrlib", SimpleNamespace(load_librtlsdr=lambda: library))
    return "rtlsdr:"


@pytest.fixture
def soapy_dongle(require, soapy, stand_in):
    require("soapy-rtlsdr", stand_ins.soapy_module("rtlsdr"))
    return "soapy:driver=rtlsdr"


@pytest.fixture
def hackrf(require, soapy, stand_in):
    require("soapy-hackrf", stand_ins.soapy_module("hackrf"))
    return "soapy:driver=hackrf"
