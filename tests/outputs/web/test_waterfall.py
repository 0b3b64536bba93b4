import base64

import numpy as np
import pytest

from lorafast.outputs.web.board import WATERFALL_ROWS
from lorafast.outputs.web.waterfall import BINS, STEPS_PER_DB, Waterfall
from lorafast.recordings.formats import named_format

RATE = 256_000


def tone(hz, count=RATE):
    return (0.1 * np.exp(2j * np.pi * hz / RATE * np.arange(count))).astype(np.complex64)


def rows_of(waterfall, samples, size):
    rows = [row for at in range(0, len(samples), size) for row in waterfall.feed(samples[at : at + size], at)]
    return rows + waterfall.flush()


def peak(row):
    """Its frequency in Hz, and its level in dBFS."""
    steps = np.frombuffer(base64.b64decode(row["levels"]), np.uint8)
    return (int(steps.argmin()) - BINS // 2) * RATE / BINS, row["top_db"] - steps.min() / STEPS_PER_DB


@pytest.mark.parametrize("name", ["cf32", "cs16", "cs8", "cu8"])
def test_tone_shows_at_its_frequency_and_level(name):
    kind = named_format(name)
    rows = rows_of(Waterfall(RATE, None), kind.view(kind.pack(tone(50e3)).view(np.uint8).ravel()), 10_000)
    assert [row["index"] for row in rows] == list(range(10))
    assert {peak(row) for row in rows} == {(50e3, -20)}


def test_exchanged_i_and_q_are_mirrored_back():
    [row] = rows_of(Waterfall(RATE, None, swap_iq=True), tone(50e3, BINS), BINS)
    assert peak(row) == (-50e3, -20)


def test_rows_do_not_depend_on_the_size_of_blocks():
    noise = np.random.default_rng(1).standard_normal(120_000, np.float32).view(np.complex64)
    small, large = (rows_of(Waterfall(RATE, None), noise, size) for size in (77, len(noise)))
    assert len(large) == 3
    assert small == large


def test_block_may_be_overwritten_after_the_call():
    waterfall, block = Waterfall(RATE, None), tone(50e3, BINS)
    waterfall.feed(block, 0)
    block[:] = 0
    assert peak(*waterfall.flush()) == (50e3, -20)


def test_lost_samples_leave_a_gap_and_later_rows_keep_their_time():
    waterfall = Waterfall(RATE, None)
    rows = waterfall.feed(tone(50e3, 1000), 0) + waterfall.feed(tone(-8e3, 2000), 10 * RATE + 5)
    got = [(row["index"] * waterfall.row_s, *peak(row)) for row in rows + waterfall.flush()]
    assert got == [(0, 50e3, -20), (pytest.approx(10), -8e3, -20)]


@pytest.mark.parametrize("length", [300_001, 10**12])
def test_recording_of_any_length_fills_the_page(length):
    rows = rows_of(Waterfall(RATE, length), np.broadcast_to(np.complex64(1), length), length)
    assert WATERFALL_ROWS - 1 <= len(rows) <= WATERFALL_ROWS


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0, np.nan, np.inf, 3e38])
def test_samples_without_a_level_still_give_a_row(value):
    [row] = rows_of(Waterfall(RATE, None), np.full(BINS, value, np.complex64), BINS)
    assert abs(row["top_db"]) <= 301
