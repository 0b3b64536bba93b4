import numpy as np
import pytest

from .scenes import assert_share, draw, hear


def pairs(rng, first, second, count=20):
    """The second frame of each pair starts anywhere in the first nine tenths of the first."""
    early, late, free_s = [], [], 0.01
    for _ in range(count):
        early += draw(rng, start_s=free_s + rng.uniform(0, 0.01), **first)
        share = rng.uniform(0.03, 0.9)
        late += draw(rng, start_s=(1 - share) * early[-1].start_s + share * early[-1].end_s, **second)
        free_s = max(frame.end_s + 12 * frame.symbol_s for frame in (early[-1], late[-1]))
    return early, late


def assert_both_arrive(first, second, share=0.95, count=20):
    rng = np.random.default_rng(1)
    early, late = pairs(rng, first, second, count)
    assert_share(hear(rng, early + late, sfs={first["sf"], second["sf"]}), early + late, share)


@pytest.mark.parametrize("louder_db", [0, 6, 20])
def test_frame_that_starts_under_another_of_the_same_sf(louder_db):
    assert_both_arrive({"sf": 7, "snr_db": 5 + louder_db}, {"sf": 7, "snr_db": 5})


@pytest.mark.parametrize("louder_db", [3, 10, 20])
def test_frame_that_a_louder_one_of_the_same_sf_starts_over(louder_db):
    assert_both_arrive({"sf": 7, "snr_db": 5}, {"sf": 7, "snr_db": 5 + louder_db})


@pytest.mark.parametrize(("faint_sf", "loud_sf"), [(7, 8), (7, 9), (9, 7)])
@pytest.mark.parametrize("loud_first", [True, False])
def test_frame_20_db_under_one_of_another_sf(faint_sf, loud_sf, loud_first):
    faint, loud = {"sf": faint_sf, "snr_db": 5}, {"sf": loud_sf, "snr_db": 25}
    assert_both_arrive(*((loud, faint) if loud_first else (faint, loud)))


@pytest.mark.slow
@pytest.mark.parametrize("loud_sf", [11, 12])
def test_frame_20_db_under_one_of_a_much_larger_sf(loud_sf):
    assert_both_arrive({"sf": loud_sf, "snr_db": 25}, {"sf": 7, "snr_db": 5}, count=10)


@pytest.mark.parametrize("louder_db", [-20, 0, 20])
def test_uplink_and_downlink_at_once(louder_db):
    up, down = {"snr_db": 15 + louder_db / 2}, {"snr_db": 15 - louder_db / 2, "inverted": True}
    assert_both_arrive({"sf": 7} | up, {"sf": 7} | down)


def test_four_spreading_factors_at_once():
    rng = np.random.default_rng(2)
    counts = {7: 8, 8: 4, 9: 2, 10: 1}
    frames = [
        draw(rng, sf=sf, snr_db=5, start_s=0.5 * (k + rng.uniform(0, 0.1)) / count)[0]
        for sf, count in counts.items()
        for k in range(count)
    ]
    assert_share(hear(rng, frames), frames, 1)


def test_symbols_that_repeat_are_subtracted_too():
    """At this length the last block is mostly padding, which often sends one symbol five times."""
    assert_both_arrive({"sf": 7, "snr_db": 25, "length": 16}, {"sf": 7, "snr_db": 5}, share=0.995, count=100)
