"""Fixtures that all tests share."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def require():
    """Skip a test whose system package is absent, or fail it if LORAFAST_REQUIRE lists the package."""

    def check(name, present):
        if not present:
            needed = name in os.environ.get("LORAFAST_REQUIRE", "").split(",")
            (pytest.fail if needed else pytest.skip)(f"{name} is not installed")

    return check


@pytest.fixture(scope="session")
def real_recordings():
    """The folder of recordings of real chips, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "recordings"
    if not folder.is_dir():
        pytest.skip("no real recordings beside the checkout")
    return folder
