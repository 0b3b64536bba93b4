import itertools
import logging
import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lorafast as lf
from lorafast import stages

from .scenes import RATE, assert_exactly, draw, in_turn, noise, record

FRAME = lf.modulate(b"hi", rate=RATE)
ROWS = np.rint(FRAME.view(np.float32).reshape(-1, 2) * 100).astype(np.int16)
BAND = [lf.Channel(offset=hz, sfs=[7]) for hz in (0, -200e3, 200e3, 400e3)]
# A cascade alone, with a mixer, with a resampler, and the filter bank.
FRONT_ENDS = [(1e6, BAND[:1]), (1e6, BAND[1:2]), (RATE, BAND[:1]), (300e3, BAND[:1]), (1e6, BAND)]


def read_only(array):
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)


def misaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


LAYOUTS = {
    "read-only": read_only,
    "misaligned": misaligned,
    "strided": lambda array: np.repeat(array, 2, axis=0)[::2],
    "backwards": lambda array: array[::-1].copy()[::-1],
    "by column": np.asfortranarray,
    "swapped": lambda array: array.astype(array.dtype.newbyteorder()),
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_any_layout_of_an_array_gives_the_same_result(layout):
    for samples in (FRAME, ROWS):
        assert lf.decode(layout(samples), RATE, sfs=[7]) == lf.decode(samples, RATE, sfs=[7]) != []
    assert np.array_equal(stages.dechirp(layout(FRAME), 7), stages.dechirp(FRAME, 7))
    assert np.array_equal(stages.fractional_delay(layout(FRAME), 0.3), stages.fractional_delay(FRAME, 0.3))
    assert stages.decode(layout(stages.encode(b"hi", lf.Phy())), lf.Phy()) == (b"hi", True)


@pytest.mark.parametrize(("rate", "channels"), FRONT_ENDS)
def test_samples_are_not_changed(rate, channels):
    samples = lf.modulate(b"hi", rate=rate) + 5
    samples[100] = np.nan
    before = samples.tobytes()
    lf.decode(samples, rate, channels=channels)
    assert samples.tobytes() == before


def test_wrong_and_empty_blocks_leave_the_frame_in_flight_unharmed():
    receiver = lf.Receiver(RATE)
    receiver.feed(FRAME[:5000])
    for block in (None, 1j, "text", FRAME.tobytes(), FRAME.real, FRAME[:, None], ROWS.T, ROWS.astype(int)):
        with pytest.raises(ValueError, match="samples must be"):
            receiver.feed(block)
    assert receiver.feed([]) == receiver.feed(FRAME[:0]) == receiver.feed(ROWS[:0]) == receiver.skip(0) == []
    assert [packet.payload for packet in receiver.feed(FRAME[5000:]) + receiver.flush()] == [b"hi"]
    assert receiver.stats.samples == len(FRAME)


ODD_VALUES = [
    *(None, "4/8", b"", bytes(300), -1, 0, 1, 5, 12, 2**70, 0.5, np.nan, lf.Phy(sf=5), object()),
    *([], [0], [0] * 5, [4095] * 8, [1] * 13, [-1], [[1]], [np.nan] * 3, np.zeros(200, np.complex64)),
]
GOOD_ARGUMENTS = {
    "chirps": ([1], 7, 2),
    "crc": (b"hi",),
    "dechirp": (FRAME, 7),
    "decode": ([0] * 8, lf.Phy(implicit=True), 0),
    "deinterleave": ([1] * 5, 7),
    "encode": (b"hi", lf.Phy()),
    "fractional_delay": (FRAME[:99], 0.5),
    "gray_demap": ([1], 7, 5),
    "gray_map": ([1], 7, 5),
    "hamming_decode": ([1], "4/5"),
    "hamming_encode": ([1], "4/5"),
    "header": (1, "4/5", True),
    "interleave": ([1] * 7, "4/5"),
    "modulate": (b"hi", lf.Phy(), RATE),
    "parse_header": ([0, 1, 3, 0, 10],),
    "rctsl": ([1, 2, 1],),
    "whiten": (b"hi",),
}


@pytest.mark.parametrize("name", ["modulate", *stages.__all__])
def test_any_argument_gives_a_result_or_a_value_error(name):
    function, good = getattr(stages, name, lf.modulate), GOOD_ARGUMENTS[name]
    function(*good)
    refused = 0
    for place, odd in itertools.product(range(len(good)), ODD_VALUES):
        try:
            function(*good[:place], odd, *good[place + 1 :])
        except ValueError:
            refused += 1
    assert refused > len(ODD_VALUES) / 2


def test_closed_receiver_refuses_work_and_keeps_its_counts():
    with lf.Receiver(RATE) as receiver:
        receiver.feed(FRAME[:5000])
    receiver.close()
    for call in (lambda: receiver.feed(FRAME), lambda: receiver.skip(1), receiver.flush):
        with pytest.raises(ValueError, match="closed"):
            call()
    assert receiver.stats.samples == 5000


def test_close_ends_the_threads():
    before = set(threading.enumerate())
    with lf.Receiver(1e6, channels=BAND, threads=3) as receiver:
        receiver.feed(np.zeros(100_000, np.complex64))
        started = set(threading.enumerate()) - before
    assert started
    assert not any(thread.is_alive() for thread in started)


def test_threads_that_share_a_receiver_take_turns():
    receiver = lf.Receiver(1e6, channels=BAND, threads=2)
    blocks = [np.pad(lf.modulate(bytes([i]), rate=1e6), 9000) for i in range(24)]
    with ThreadPoolExecutor(4) as pool:
        packets = list(itertools.chain(*pool.map(receiver.feed, blocks)))
    assert sorted(packet.payload[0] for packet in packets + receiver.flush()) == list(range(24))


def test_flush_skip_and_close_from_another_thread_are_safe():
    receiver, fed = lf.Receiver(RATE, channels=BAND[0]), threading.Semaphore(0)

    def feed():
        for count in itertools.count():
            try:
                receiver.feed(FRAME)
            except ValueError:
                return count
            fed.release()

    with ThreadPoolExecutor(1) as pool, receiver:
        feeding = pool.submit(feed)
        for call in [receiver.flush, lambda: receiver.skip(100), lambda: receiver.skip(10**6)] * 2:
            assert fed.acquire(timeout=60)
            call()
    assert receiver.stats.samples == feeding.result() * len(FRAME)


def in_a_fork(job):
    """What `job` returns in a child process, or None if it hangs or crashes."""
    if "fork" not in multiprocessing.get_all_start_methods():
        pytest.skip("no fork here")
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=lambda: theirs.send(job()))
    child.start()
    result = ours.recv() if ours.poll(60) else None
    child.kill()
    child.join()
    return result


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_child_and_parent_of_a_fork_both_finish_the_frame():
    samples = lf.modulate(b"hi", rate=1e6)
    receiver = lf.Receiver(1e6, channels=BAND, threads=2)
    receiver.feed(samples[:20_000])

    def finish():
        with receiver:
            return receiver.feed(samples[20_000:]) + receiver.flush()

    in_child = in_a_fork(finish)
    assert in_child == finish() != []


@pytest.fixture
def inside_feed(caplog):
    """Calls a function in the middle of a receiver's `feed`, as a signal handler or another thread might."""
    receiver = lf.Receiver(RATE, channels=lf.Channel(sfs=[7], sync_word=0x34))
    logger = logging.getLogger("lorafast.receiver")

    def feed(job):
        def once(_record):
            logger.removeFilter(once)
            results.append(job(receiver))

        results = []
        logger.addFilter(once)
        with caplog.at_level(logging.DEBUG, logger.name):
            receiver.feed(np.pad(FRAME, 9000))
        [result] = results
        return receiver, result

    return feed


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_child_does_not_wait_for_a_thread_that_was_feeding_at_the_fork(inside_feed):
    samples = lf.modulate(b"child", lf.Phy(sync_word=0x34), RATE)

    def fork_from_another_thread(receiver):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(in_a_fork, lambda: receiver.feed(samples) + receiver.flush()).result()

    _, [packet] = inside_feed(fork_from_another_thread)
    assert packet.payload == b"child"


def test_close_from_inside_a_call_takes_effect_after_it(inside_feed):
    receiver, _ = inside_feed(lf.Receiver.close)
    with pytest.raises(ValueError, match="closed"):
        receiver.flush()


def test_other_calls_from_inside_a_call_are_refused(inside_feed):
    with pytest.raises(ValueError, match="inside one of its own calls"):
        inside_feed(lf.Receiver.flush)


@pytest.mark.parametrize("exponent", [-30, -20, -8, 8, 20, 30])
@pytest.mark.parametrize(("rate", "channels"), FRONT_ENDS[2::2])
def test_scale_of_the_samples_changes_only_the_rssi(exponent, rate, channels):
    rng = np.random.default_rng(1)
    frames = in_turn(rng, draw(rng, 2, 4, snr_db=5))
    packets = lf.decode(record(rng, frames, rate) * np.float32(10.0**exponent), rate, channels=channels)
    assert_exactly(packets, frames)
    assert [packet.rssi_dbfs for packet in packets] == pytest.approx([5 + 20 * exponent] * 2, abs=0.7)


def test_scale_may_change_between_frames():
    rng = np.random.default_rng(2)
    frames = [in_turn(rng, draw(rng, snr_db=5), (15, 20))[0] for _ in range(5)]
    parts = [np.append(record(rng, [frame]), noise(rng, 2000)) for frame in frames]
    scaled = [part * np.float32(scale) for part, scale in zip(parts, (1, 1e20, 1e-20, 1e20, 1), strict=True)]
    assert_exactly(lf.decode(np.concatenate(scaled), RATE, sfs=[7]), frames)


@pytest.mark.parametrize(("rate", "channels"), FRONT_ENDS)
def test_nan_infinity_huge_values_and_zeros_do_no_harm_between_frames_or_singly_inside(rate, channels):
    rng = np.random.default_rng(3)
    values = [np.nan, np.inf, complex(1, -np.inf), 3e38, 1e9, 1e19, 0]
    frames = in_turn(rng, draw(rng, len(values), 4, snr_db=5, offset_hz=channels[0].offset))
    samples = record(rng, frames, rate)
    for frame, value in zip(frames, values, strict=True):
        samples[int((frame.start_s - 4e-3) * rate) : int((frame.start_s - 1e-3) * rate)] = value
        # The rounding of the filter bank's FFT spreads a huge number over a block, which is two symbols.
        if len(channels) == 1 or value not in (1e9, 1e19):
            samples[int(rng.uniform(frame.start_s, frame.end_s) * rate)] = value
    assert_exactly(lf.decode(samples, rate, channels=channels), frames)


@pytest.mark.parametrize("snr_db", [0, 30])
def test_samples_clipped_to_their_sign_decode(snr_db):
    rng = np.random.default_rng(4)
    frames = in_turn(rng, draw(rng, 5, snr_db=snr_db))
    assert_exactly(lf.decode(np.sign(record(rng, frames).view(np.float32)).view(np.complex64), RATE), frames)


def test_noise_zeros_tones_and_bare_chirps_give_no_packets():
    rng = np.random.default_rng(5)
    tone, chirps = np.exp(0.3j * np.arange(100_000)), stages.chirps([0] * 200, 7, 2)
    data = stages.chirps(rng.integers(128, size=400), 7, 2)
    for samples in (noise(rng, 1_000_000), np.zeros(100_000, complex), tone, chirps, data):
        assert lf.decode(samples, RATE) == []
