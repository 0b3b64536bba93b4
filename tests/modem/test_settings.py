import dataclasses
import itertools
import math
import pickle
from datetime import datetime

import numpy as np
import pytest

import lorafast as lf


def receiver(rate=1e6, **settings):
    return lf.Receiver(rate, **settings)


def modulate(payload=b"", **settings):
    return lf.modulate(payload, **settings)


BAD = {
    lf.Phy: {
        "sf": [4, 13, 7.5, "7", True],
        "bw": [10**400, 999, 11e6, math.nan, "125k"],
        "cr": ["4/9", 1],
        "crc": [None, "yes"],
        "implicit": [12],
        "ldro": ["auto"],
        "preamble": [5, 65536],
        "sync_word": [-1, 0x3444],
        "inverted": [None],
        "sf6": ["sx1276"],
    },
    lf.Channel: {
        "freq": [-1, math.inf, "868M"],
        "offset": [math.nan],
        "bw": [0],
        "sfs": [[], [7, 13], "7", None, np.array(7)],
        "iq": [True],
        "sync_word": [256],
        "ldro": ["on"],
        "implicit": [True, 256, "yes"],
        "cr": [5],
        "crc": [None],
        "sf6": [None],
        "anywhere": ["yes"],
    },
    receiver: {
        "rate": [0, 999, 1.1e9, math.nan, None],
        "center": [-1, "868M"],
        "channels": [[], "EU868", [868e6]],
        "threads": [0, 257, 1.5],
        "crc_trials": [0, 257],
        "detector": ["fast"],
        "decoder": [None],
        "start_time": [0.0, datetime.min],
        "ppm": [1001, math.nan, "yes", None],
        "swap_iq": [None],
        "detail": ["yes"],
    },
    modulate: {"payload": ["text", 5, bytes(256), None], "phy": [7, None], "rate": [124e3, 2e9, math.nan]},
}


@pytest.mark.parametrize(("make", "name"), [(make, name) for make in BAD for name in BAD[make]])
def test_bad_setting_is_refused_by_name(make, name):
    for value in BAD[make][name]:
        with pytest.raises(ValueError, match=name):
            make(**{name: value})


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: lf.Phy(sf=6, sf6="sx127x"), "implicit must be True"),
        (lambda: lf.Phy().airtime(256), "length"),
        (lambda: lf.Channel(freq=868e6, offset=0), "not both"),
        (lambda: lf.Channel(freq=868e6, anywhere=True), "no freq"),
        (lambda: lf.Channel(implicit="auto", crc=False), "by the CRC"),
        (lambda: lf.decode(np.zeros(9, np.complex64), 1e6, sf="7-9"), "like 7 or range"),
        (lambda: lf.decode(np.zeros(9, np.complex64), 1e6, plan=lf.plan("EU868")), "as channels="),
        (lambda: lf.Channel(cr="4/5LI"), "needs the payload length"),
        (lambda: lf.Channel(cr="4/8LI", implicit="auto"), "needs the payload length"),
        (lambda: receiver(channels=itertools.repeat(lf.Channel())), "1 to 1024"),
        (lambda: receiver(channels=lf.Channel(freq=868e6)), "center is unknown"),
        (lambda: receiver(channels=lf.Channel(offset=440e3)), "no channel fits"),
        (lambda: receiver(100e3), "no channel fits"),
        (lambda: receiver(channels=(lf.Channel(offset=hz) for hz in itertools.count())), "1 to 1024"),
        (
            lambda: lf.decode([], 1e6, channels=(lf.Channel(offset=hz) for hz in itertools.count())),
            "1 to 1024",
        ),
        (lambda: lf.decode([], 1e6, channels=0), "must be a Channel"),
        (lambda: lf.stages.header(1, crc="no"), "crc"),
        (lambda: receiver().skip(-1), "samples"),
    ],
)
def test_settings_that_do_not_go_together_are_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize(
    ("typed", "exact"),
    [(7.8e3, 7812.5), (10.4e3, 500e3 / 48), (41.7e3, 500e3 / 12), (203e3, 203125), (100e3, 100e3)],
)
def test_rounded_bandwidth_means_that_of_the_chips(typed, exact):
    assert lf.Phy(bw=typed).bw == lf.Channel(bw=typed).bw == exact


def test_numpy_numbers_and_any_order_give_the_same_settings():
    assert lf.Phy(sf=np.int8(9), bw=np.float32(250e3), crc=np.False_) == lf.Phy(sf=9, bw=250e3, crc=False)
    assert len({lf.Channel(sfs=sfs) for sfs in ([8, 7, 7], range(7, 9), np.array([7, 8]))}) == 1
    assert lf.Channel(sfs=7).sfs == (7,)


def test_values_are_frozen_and_can_be_pickled():
    for value in (lf.Phy(sf=9), lf.Channel(freq=868e6), *lf.decode(lf.modulate(b"hi"), 125e3)):
        assert pickle.loads(pickle.dumps(value)) == value
        with pytest.raises(dataclasses.FrozenInstanceError):
            value.cr = "4/8"


def test_channels_that_do_not_fit_are_left_out_with_a_warning(caplog):
    channels = [lf.Channel(freq=868e6 + hz) for hz in (0, 437.5e3, 438e3, 0)]
    assert receiver(center=868e6, channels=channels).channels == tuple(channels[:2])
    assert "2 of 3 channels fit" in caplog.text
