"""Tests of the transmitter, the stages and the receiver."""

import pytest

pytest.register_assert_rewrite(f"{__name__}.scenes", f"{__name__}.fuzzing")
