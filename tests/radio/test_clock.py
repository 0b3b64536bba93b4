"""The sample clock stays true across gaps, with and without the device's time stamps."""

from datetime import UTC, datetime

import pytest

from lorafast.radio.clock import SampleClock

RATE, BLOCK = 1e6, 10_000


class Bench:
    """A clock whose host time moves only when told."""

    def __init__(self, first_tick, **settings):
        self.now = 500.0
        self.clock = SampleClock(RATE, host=lambda: self.now, **settings)
        assert self.read(first_tick) == 0

    def read(self, tick, after_s=BLOCK / RATE):
        self.now += after_s
        return self.clock.place(tick, BLOCK)


def test_time_stamps_give_a_gap_to_the_sample():
    bench = Bench(2**40)
    assert bench.read(2**40 + BLOCK + 12_345, after_s=0.3) == BLOCK + 12_345


def test_rounding_of_time_stamps_is_not_a_gap():
    bench = Bench(7)
    assert [bench.read(7 + k * BLOCK + (-1) ** k) for k in (1, 2, 3)] == [BLOCK, 2 * BLOCK, 3 * BLOCK]


@pytest.mark.parametrize("tick", [0, 10**15])
def test_setting_the_device_clock_does_not_move_the_stream(tick):
    bench = Bench(10**9)
    assert [bench.read(tick), bench.read(tick + BLOCK)] == [BLOCK, 2 * BLOCK]
    assert bench.clock.tick_of(BLOCK) == tick


@pytest.mark.parametrize(("tick", "start"), [(50_000, 3_000_000), (3_000_123, 3_000_123), (None, 3_000_000)])
def test_after_a_reconnection_stamps_count_only_if_the_device_kept_time(tick, start):
    bench = Bench(None if tick is None else 0)
    bench.clock.note_reconnection()
    assert bench.clock.tick_of(0) is None
    assert bench.read(tick, after_s=3.0) == start


def test_without_stamps_the_host_measures_an_overflow():
    bench = Bench(None)
    bench.clock.note_loss()
    assert bench.read(None, after_s=0.25) == 250_000


def test_without_stamps_a_delay_that_is_made_up_is_not_a_gap():
    bench = Bench(None)
    starts = [bench.read(None, after_s=8.0 if k == 1 else 0.001) for k in range(1, 1000)]
    assert starts == list(range(BLOCK, 1000 * BLOCK, BLOCK))


def test_without_stamps_a_delay_that_lasts_is_a_gap():
    bench = Bench(None)
    bench.read(None, after_s=2.01)
    last = [bench.read(None) for _ in range(600)][-1]
    assert last / RATE == pytest.approx(8.01, abs=0.01)


def test_on_a_prompt_device_one_lost_buffer_is_measured_through_the_jitter():
    bench = Bench(None, is_prompt=True)
    bench.read(None, after_s=0.03)
    starts = [bench.read(None, after_s=0.01 + 0.008 * (-1) ** k) for k in range(400)]
    assert starts[-1] - 401 * BLOCK == pytest.approx(0.02 * RATE, abs=0.003 * RATE)


def test_now_is_not_fooled_by_a_late_read():
    bench = Bench(0)
    bench.read(BLOCK, after_s=0.2)
    assert bench.clock.now_s == pytest.approx(0.21, abs=1e-3)


@pytest.mark.parametrize("ppm", [-100, 100])
def test_now_follows_a_crystal_that_is_off(ppm):
    bench = Bench(0)
    for second in range(1, 3600):
        bench.read(second * int(RATE), after_s=1 + ppm / 1e6)
    assert bench.clock.now_s == pytest.approx(3599.01, abs=1e-4)


def test_a_device_that_keeps_utc_dates_the_packets():
    bench = Bench(1_800_000_000 * int(RATE), keeps_utc=True)
    assert bench.clock.utc(1.25) == datetime(2027, 1, 15, 8, 0, 1, 250_000, UTC)
