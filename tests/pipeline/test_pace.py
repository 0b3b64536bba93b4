"""What a run that cannot keep up is told, and that one which can is left alone."""

import pytest

from lorafast import Channel
from lorafast.pipeline.pace import Pace, PipePace, advice

EIGHT = [Channel(freq=867.1e6 + k * 2e5, sfs=range(7, 13), iq="normal") for k in range(8)]


@pytest.mark.parametrize(
    ("channels", "threads", "cores", "words"),
    [
        (
            EIGHT,
            1,
            4,
            "it needs --threads 3, or ask for less: --sf with at most 2 of its 6 SFs, or at most 3 of its 8",
        ),
        (EIGHT, 2, 2, "it needs 5 threads, and this machine has 2 cores, so ask for less"),
        ([Channel(sfs=(7,))], 4, 4, "ask for less: --iq normal, or a lower --rate"),
    ],
)
def test_the_advice_fits_the_run(channels, threads, cores, words):
    assert advice(channels, 2.0, threads, cores).startswith(words)


def test_a_slow_start_and_a_pause_of_the_caller_are_no_overload(caplog):
    sheds = []
    pace = Pace("radio", str, sheds.append)
    pace.note(0.01, 0.2, 0.2)
    for block in range(400):
        pace.note(0.01, 0.005, 2 - 0.005 * block)
    assert (sheds, caplog.text, pace.load) == ([], "", pytest.approx(0.5))


def test_a_slight_overload_is_told_within_seconds_and_once(caplog):
    pace = Pace("radio", lambda load: f"mend {load:.1f}", lambda _: None)
    for block in range(1000):
        pace.note(0.01, 0.011, 0.001 * block)
        assert caplog.text.count("mend 1.1") == (block > 250)


def sheds_of_a_pipe(*stretches):
    """Each stretch has seconds of samples, the load, and the time that the sender takes for a second."""
    now, sheds = 0.0, []
    pace = PipePace("stdin", lambda _: "mend", sheds.append, lambda: now)
    for seconds, load, sending in stretches:
        for _ in range(100 * seconds):
            now += 0.01 * max(load, sending)
            pace.note(0.01, 0.01 * load)
    return sheds


def test_a_real_time_pipe_drops_second_looks_until_it_has_caught_up(caplog):
    assert sheds_of_a_pipe((3, 0.5, 1), (60, 2, 1)) == [True]
    assert caplog.text.count("stdin: decoding is slower than real time") == 1
    assert sheds_of_a_pipe((3, 0.5, 1), (60, 2, 1), (5, 0.5, 0)) == [True, False]


@pytest.mark.parametrize(("load", "sending"), [(0.5, 0), (1, 0), (2, 0), (0.1, 0.5), (0.5, 2)])
def test_a_file_through_a_pipe_is_warned_but_keeps_its_second_looks(caplog, load, sending):
    assert sheds_of_a_pipe((10, load, sending), (10, 2, sending)) == []
    assert caplog.text.count("slower than real time") == 1
