"""Fixtures for the tests of the real-time loop."""

import time

import pytest
from device_fixtures import dongle, hackrf, soapy, soapy_dongle, stand_in, usrp  # noqa: F401
from simulated_devices import read_log

# Far longer than anything here takes, so that only a real hang fails a test on a busy machine.
PATIENCE_S = 20


@pytest.fixture(params=["usrp", "soapy"])
def device(request):
    """Names a new simulated radio behind each of the two real libraries."""
    return request.getfixturevalue(request.param)


class Log:
    """Pass it as a simulated device's `log`, and index it for what the device was told."""

    def __init__(self, path):
        self.path = path

    def __str__(self):
        return str(self.path)

    def __getitem__(self, what):
        return read_log(self.path).get(what, []) if self.path.exists() else []

    def number(self, what):
        return float(self[what][-1])


@pytest.fixture
def log(tmp_path):
    told = Log(tmp_path / "device.log")
    yield told
    assert told["misuse"] == []


@pytest.fixture(scope="session")
def until():
    """Wait for a condition to hold."""

    def wait(condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.005)

    return wait


@pytest.fixture(scope="session")
def hear():
    """The next `count` packets of a radio."""

    def packets(radio, count=1):
        heard = [packet for _, packet in zip(range(count), radio.listen(PATIENCE_S), strict=False)]
        assert len(heard) == count
        return heard

    return packets
