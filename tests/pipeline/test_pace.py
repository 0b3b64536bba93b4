"""What a run that cannot keep up is told, and that one which can is left alone."""

import pytest

from lorafast import Channel
from lorafast.pipeline.pace import Pace, advice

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
