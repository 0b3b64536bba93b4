"""Fixtures for the simulated devices. Import them in a conftest.py: `from device_fixtures import usrp`.

`usrp(loss=40, cfo=3e3)` is the name of a new USRP, which Radio and the command line open through the real
UHD. The radios of one library and one process hear each other, with an SNR in 125 kHz of the sender's gain
(0 to 80 dB) less the hearer's `loss` (30 dB). simulated_radio.hpp lists the other arguments.
"""

from functools import partial

import pytest
import simulated_devices


def _namer(require, library):
    require(library, simulated_devices.available(library))
    simulated_devices.load(library)
    return partial(simulated_devices.source, library)


@pytest.fixture(scope="session")
def usrp(require):
    return _namer(require, "uhd")


@pytest.fixture(scope="session")
def soapy(require):
    return _namer(require, "soapy")
