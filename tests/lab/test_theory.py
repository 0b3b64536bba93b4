"""The closed forms, against the textbook's sum in exact arithmetic and against plain trials."""

from decimal import Decimal, localcontext
from math import comb

import numpy as np
import pytest

from lorafast import lab


def alternating_sum(snr_db, sf):
    bins = 1 << sf
    with localcontext(prec=120):
        energy = bins * Decimal(10 ** (snr_db / 10))
        terms = (
            (-1) ** (k + 1) * comb(bins - 1, k) * (-energy * k / (k + 1)).exp() / (k + 1)
            for k in range(1, bins)
        )
        return float(sum(terms))


@pytest.mark.parametrize(("sf", "snr_db"), [(5, -20), (5, -4), (7, -13), (7, -9), (7, -6), (7, 0)])
def test_non_coherent_rate_is_the_textbook_sum(sf, snr_db):
    assert lab.uncoded_ser(snr_db, sf) == pytest.approx(alternating_sum(snr_db, sf), rel=1e-8, abs=0)


def test_coherent_rate_is_that_of_the_largest_real_part():
    bins = np.random.default_rng(1).standard_normal((40_000, 32))
    bins[:, 0] += np.sqrt(2 * 32 * 10**-0.9)
    assert lab.uncoded_ser(-9, 5, coherent=True) == pytest.approx(np.mean(bins.argmax(axis=1) > 0), rel=0.03)


@pytest.mark.parametrize("coherent", [False, True])
def test_rates_run_from_a_guess_to_nothing(coherent):
    assert lab.uncoded_ser([-100, 100], 12, coherent=coherent) == pytest.approx([4095 / 4096, 0])
    assert lab.uncoded_ber([[-100]], 5, coherent=coherent) == pytest.approx(np.array([[0.5]]), abs=1e-4)


@pytest.mark.parametrize(("snr_db", "sf", "name"), [(np.nan, 7, "snr_db"), (0, 13, "sf")])
def test_bad_settings_are_named(snr_db, sf, name):
    with pytest.raises(ValueError, match=name):
        lab.uncoded_ber(snr_db, sf)
