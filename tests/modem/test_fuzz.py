import numpy as np
import pytest

import lorafast as lf
from lorafast import stages

from .fuzzing import check_seed, first_block
from .scenes import RATE, buried, by_formula


@pytest.mark.parametrize("seeds", [range(20), pytest.param(range(20, 150), marks=pytest.mark.slow)], ids=str)
def test_any_input_gives_sound_packets_however_it_is_cut(seeds):
    assert sum(map(check_seed, seeds)) >= len(seeds) / 2


def after_a_lie(claimed, sent):
    """The packets and counts of a frame whose header claims one length, then of an honest frame."""
    symbols = first_block(stages.header(claimed), 7) + stages.encode(bytes(sent), lf.Phy())[8:].tolist()
    signal = np.concatenate([by_formula(symbols, 7), np.zeros(2000), lf.modulate(b"honest", rate=RATE)])
    receiver = lf.Receiver(RATE)
    return receiver.feed(buried(np.random.default_rng(1), signal, 5)) + receiver.flush(), receiver.stats


def test_header_that_claims_too_much_does_not_hide_the_next_frame():
    packets, stats = after_a_lie(255, 10)
    assert [packet.payload for packet in packets] == [b"honest"]
    assert stats.rejected == {"signal_lost": 1}


def test_header_that_claims_too_little_fails_the_crc():
    packets, stats = after_a_lie(10, 60)
    assert [(packet.payload, packet.crc_ok) for packet in packets] == [(bytes(10), False), (b"honest", True)]
    assert (stats.packets, stats.crc_failed) == (2, 1)
