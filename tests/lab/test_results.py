"""Confidence intervals."""

import math

import numpy as np
import pytest
from scipy import stats

from lorafast.lab.results import Count, Errors, Tally


def counted(errors, trials):
    count = Count()
    for each in errors:
        count.add_frame(int(each), trials)
    return count


@pytest.mark.parametrize("bad", [0, 1, 17, 200])
def test_interval_of_packets_is_clopper_and_pearsons(bad):
    exact = stats.binomtest(bad, 200).proportion_ci()
    assert counted([1] * bad + [0] * (200 - bad), 1).estimate() == pytest.approx((bad / 200, *exact))


@pytest.mark.parametrize("share_of_bad_frames", [0.01, 0.1, 0.9])
def test_interval_of_bits_holds_the_true_rate_though_errors_come_in_bursts(share_of_bad_frames):
    rng = np.random.default_rng(2)
    true_rate, held = share_of_bad_frames * 8 / 512, 0
    for _ in range(200):
        _, low, high = counted((rng.random(200) < share_of_bad_frames) * rng.poisson(8, 200), 512).estimate()
        held += low <= true_rate <= high
    assert held >= 184


def test_interval_of_independent_bits_is_no_wider_than_it_must_be():
    errors = np.random.default_rng(3).binomial(512, 0.01, 1000)
    _, low, high = counted(errors, 512).estimate()
    exact = stats.binomtest(int(errors.sum()), 512_000).proportion_ci()
    assert high - low == pytest.approx(exact.high - exact.low, rel=0.1)


def test_lost_frames_count_for_packets_but_not_for_bits():
    tally = Tally()
    tally.add_lost()
    assert math.isnan(tally.point(0).ber)
    for errors in (Errors(3, 100, 1, 10), Errors(0, 100, 1, 10), Errors(0, 100, 1, 10, refused=True)):
        tally.add_found(errors)
    point = tally.point(0)
    assert (point.frames, point.found, point.ber, point.ser, point.per) == (4, 3, 0.01, 0.1, 0.75)
