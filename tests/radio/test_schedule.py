"""Bursts go out at their time, never overlap, and keep to the duty cycle."""

import pickle
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lorafast import Phy
from lorafast.radio import Burst, TransmitError
from lorafast.radio.sending.schedule import Schedule


def burst(at=None, airtime_s=0.1):
    return Burst(b"", Phy(), 868.1e6, 0.0, airtime_s, at)


def play(schedule, now_s=0.0):
    """The bursts in the order in which a prompt radio sends them, each with its start."""
    sent = []
    while schedule:
        taken = schedule.take(now_s)
        if isinstance(taken, Burst):
            taken.start_s = now_s if taken.start_s is None else taken.start_s
            assert taken.start_s >= now_s
            schedule.note_sent(taken)
            sent.append(taken)
            now_s = taken.start_s + taken.airtime_s
        else:
            now_s += max(taken, 1e-9)
    return sent


@pytest.mark.parametrize(
    ("at", "reason"),
    [
        (0.5, "too_late"),
        (1.01, "too_late"),
        (600, "too_early"),
        (10.05, "collision"),
        (9.95, "collision"),
        (10.11, "collision"),
        (10.9, "duty_cycle"),
        (9.1, "duty_cycle"),
    ],
)
def test_a_timed_burst_is_refused_with_its_reason(at, reason):
    schedule = Schedule(duty_cycle=0.1)
    schedule.add(burst(10.0), now_s=1.0)
    with pytest.raises(TransmitError) as refusal:
        schedule.add(burst(at), now_s=1.0)
    assert refusal.value.reason == pickle.loads(pickle.dumps(refusal.value)).reason == reason
    assert len(schedule) == 1


def test_a_burst_booked_later_may_go_earlier():
    schedule = Schedule(1.0)
    for at in (5.0, 1.0, 2.0):
        schedule.add(burst(at), 0.0)
    assert [sent.start_s for sent in play(schedule)] == [1.0, 2.0, 5.0]


def test_nothing_goes_before_a_burst_that_the_device_has():
    schedule = Schedule(1.0)
    schedule.add(burst(1.0), 0.0)
    assert isinstance(schedule.take(0.86), Burst)
    with pytest.raises(TransmitError, match="collides"):
        schedule.add(burst(0.9, airtime_s=0.01), 0.86)


def test_untimed_bursts_rest_for_the_duty_cycle_and_no_longer():
    schedule = Schedule(0.01)
    for airtime_s in (0.1, 0.5, 0.1):
        schedule.add(burst(airtime_s=airtime_s), 0.0)
    assert [sent.start_s for sent in play(schedule)] == pytest.approx([0, 10, 60])


@given(
    st.lists(st.tuples(st.none() | st.floats(0, 30), st.floats(0.005, 2)), max_size=20),
    st.sampled_from([1, 0.5, 0.1]),
)
def test_every_accepted_burst_is_sent_within_the_duty_cycle(requests, duty_cycle):
    schedule, accepted = Schedule(duty_cycle), 0
    for at, airtime_s in requests:
        try:
            schedule.add(burst(at, airtime_s), 0.0)
            accepted += 1
        except TransmitError:
            assert at is not None
    sent = play(schedule)
    assert len(sent) == accepted
    for first, second in pairwise(sent):
        assert second.start_s >= first.start_s + first.airtime_s / duty_cycle - 1e-9
