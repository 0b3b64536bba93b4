"""Fixtures of the lab's tests."""

import subprocess
import sys

import pytest
from device_fixtures import usrp  # noqa: F401


@pytest.fixture(scope="session")
def command():
    """Starts `lorafast` with the words of a line, as a process."""

    def start(line, **settings):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-m", "lorafast", *line.split()], **pipes | settings)

    return start
