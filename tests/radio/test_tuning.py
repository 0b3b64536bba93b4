"""Rate and centre are chosen to hold the channels, with the DC spike outside them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lorafast import Channel, plan
from lorafast.channels import fits
from lorafast.radio import tuning
from lorafast.radio.drivers.intervals import Interval

RATES = (1e6, 2e6, 2.5e6, 5e6, 10e6, 16e6, 25e6)


def tune(channels, moves_lo, center=None, rates=RATES, ppm=(0, 0)):
    bands = tuning.bands_of(channels, Interval(*ppm))
    rate = tuning.choose_rate(bands, center, rates, moves_lo)
    center, lo_offset = tuning.choose_center(bands, center, rate, moves_lo, fixed=False)
    return rate, center, center + lo_offset


def clearance(spike, channels):
    """From the spike to the nearest channel's edge, in bandwidths."""
    return min(abs(spike - channel.freq) / channel.bw - 0.5 for channel in channels)


@given(
    st.lists(
        st.builds(
            Channel, freq=st.integers(0, 40).map(lambda k: 902e6 + k * 1e5), bw=st.sampled_from([125e3, 5e5])
        ),
        min_size=1,
        max_size=12,
    ),
    st.booleans(),
)
def test_any_channels_fit_with_the_spike_clear_of_them(channels, moves_lo):
    rate, center, spike = tune(channels, moves_lo)
    assert all(fits(channel, 0.8 * rate, center) for channel in channels)
    assert clearance(spike, channels) >= 0.25


@pytest.mark.parametrize("moves_lo", [False, True])
@pytest.mark.parametrize(("name", "enough", "top"), [("EU868", 5e6, 870e6), ("US915", 16e6, 915e6)])
def test_a_plan_gets_a_modest_rate(name, enough, top, moves_lo):
    rate, center, spike = tune(plan(name), moves_lo)
    assert rate == enough
    assert all(fits(channel, rate, center) for channel in plan(name) if channel.freq < top)
    assert clearance(spike, plan(name)) >= 0


def test_a_radio_that_moves_its_oscillator_stays_on_the_channel():
    assert tune([Channel(freq=868.1e6)], moves_lo=True)[:2] == (1e6, 868.1e6)


@pytest.mark.parametrize("moves_lo", [False, True])
def test_in_a_band_without_gaps_the_spike_is_inside_no_channel(moves_lo):
    slots = [Channel(freq=902.125e6 + k * 250e3, bw=250e3) for k in range(103)]
    rate, center, spike = tune(slots, moves_lo, rates=(2e6, 2.4e6))
    assert sum(fits(slot, rate, center) for slot in slots) >= 7
    assert clearance(spike, slots) >= 0


def test_a_narrow_channel_is_kept_well_away_from_the_spike():
    _, _, spike = tune([Channel(freq=433.5e6, bw=7.8e3)], moves_lo=False)
    assert abs(spike - 433.5e6) > 50e3


def test_a_narrow_radio_takes_the_part_of_a_plan_with_most_channels():
    channels = [Channel(freq=freq) for freq in (433.175e6, 868.1e6, 868.3e6, 868.5e6, 915e6)]
    rate, center, _ = tune(channels, moves_lo=False, rates=(2.4e6,))
    assert [fits(channel, rate, center) for channel in channels] == [False, True, True, True, False]


def test_a_given_center_moves_only_to_clear_a_channel():
    channel = [Channel(freq=868.1e6)]
    assert tune(channel, moves_lo=False, center=868.4e6)[1] == 868.4e6
    assert abs(tune(channel, moves_lo=False, center=868.1e6)[1] - 868.1e6) == 125e3
    assert tuning.choose_center(tuning.bands_of(channel), 868.1e6, 1e6, moves_lo=False, fixed=True) == (
        868.1e6,
        0,
    )


def test_offsets_count_from_the_center_that_was_asked_for():
    channels = tuning.absolute([Channel(offset=-2e5), Channel(), Channel(freq=869e6)], 868.3e6)
    assert [channel.freq for channel in channels] == [868.1e6, 868.3e6, 869e6]


@pytest.mark.parametrize("ppm", [-80, -30, 30, 80])
@pytest.mark.parametrize("known", [True, False])
def test_a_crystal_that_is_off_does_not_move_the_spike_into_the_channel(ppm, known):
    _, _, spike = tune([Channel(freq=915e6)], moves_lo=False, ppm=(ppm, ppm) if known else (-100, 100))
    assert clearance(spike * (1 + ppm / 1e6), [Channel(freq=915e6)]) >= 0.25
