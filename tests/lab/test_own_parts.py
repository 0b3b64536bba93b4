"""A channel and a receiver of the user's own."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import lorafast as lf
from lorafast import lab

LINK = lab.Link(length=8, air=lab.Air(doppler_hz=20))


def decode(samples, rate):
    return [packet.payload for packet in lf.decode(samples, rate, sfs=[7], iq="normal") if packet.crc_ok]


def one(link, snr_db, frames, **settings):
    [point] = lab.sweep(link, [snr_db], frames=frames, **settings)
    return point


def test_a_channel_gets_the_frame_before_noise_and_is_not_rescaled():
    seen = []

    def halve(samples, rate, rng):
        seen.append((np.abs(samples[2:-2]), rate, type(rng)))
        return samples.astype(complex) / 2

    signal = lab.Air(channel=halve).record([b"x"], lf.Phy(), 100)
    noise = lab.Air(channel=halve).record([b"x"], lf.Phy(), 0) - signal
    assert (np.abs(signal).max(), np.var(noise)) == pytest.approx((0.5, 2), rel=0.03)
    assert np.abs(seen[1][0] - 1).max() < 1e-4
    assert seen[1][1:] == (250e3, np.random.Generator)


def test_a_channel_may_delay_a_frame_by_many_symbols():
    late = lab.Air(channel=lambda samples, rate, rng: np.pad(samples, (rng.integers(20_000), 0)))
    point = one(replace(LINK, air=late), 0, 8)
    assert (point.per, point.undetected) == (0, 0)


def test_our_receiver_as_the_users_own_loses_the_same_frames_and_only_packets_are_counted():
    ours, own = (one(link, -8, 40) for link in (LINK, replace(LINK, receiver=decode)))
    assert 0 < own.per == pytest.approx(ours.per, abs=0.06)
    assert own.found == own.delivered == round(40 * (1 - own.per))
    assert all(map(math.isnan, (own.ber, own.ser, own.ber_high)))


def test_wrong_payloads_are_counted_but_not_the_interferers():
    def hear_all(samples, rate):
        yield from (
            np.frombuffer(packet.payload, np.uint8) for packet in lf.decode(samples, rate, sfs=[7, 8])
        )
        yield b"made up"

    point = one(lab.Link(length=8, air=lab.Air(sir_db=0, interferer_sf=8), receiver=hear_all), 10, 4)
    assert (point.per, point.delivered, point.undetected) == (0, 8, 4)


def test_lost_frames_end_a_point_early():
    point = one(lab.Link(length=255, receiver=lambda *_: []), 0, 10**9, errors=5, threads=1)
    assert 5 <= point.frames < 100


def test_a_curves_name_is_the_same_in_every_run():
    link = lab.Link(air=lab.Air(channel=lambda samples, *_: samples), receiver=decode)
    assert str(link) == "SF7 4/5 64 B, receiver=decode, channel=<lambda>"


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: lab.Link(air=lab.Air(channel="city")), "channel must be a function"),
        (lambda: lab.Link(air=lab.Air(channel=lambda *_: None)), "channel must return one row.*NoneType"),
        (lambda: lab.Link(air=lab.Air(channel=lambda x, *_: [x, x])), r"channel must return one row.*\(2, "),
        (lambda: lab.Link(air=lab.Air(channel=lambda x, *_: x * np.nan)), "channel must return finite"),
        (lambda: lab.Link(receiver="mine"), "receiver must be a function"),
        (lambda: lab.Link(receiver=lambda *_: b"bare"), "a list of payloads, not bytes"),
        (lambda: lab.Link(receiver=lf.decode), "as bytes, not Packet"),
        (lambda: lab.Link(receiver=decode, coded=False), "coded is a setting of lorafast's"),
        (lambda: lab.Link(receiver=decode, decoder="paper"), "decoder is a setting of lorafast's"),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        one(make(), 10, 1)


SCRIPT = """
import sys
import lorafast as lf

SF = 7

def mine(samples, rate):
    return [packet.payload for packet in lf.decode(samples, rate, sfs=[SF]) if packet.crc_ok]

air = lf.lab.Air(channel=lambda samples, rate, rng: samples * rng.random())
for where in ({"threads": 1}, {"cluster": sys.argv[1]}):
    points = lf.lab.sweep(lf.lab.Link(length=8, air=air, receiver=mine), [-8, -4], frames=16, **where)
    print(*(point.per for point in points))
"""


@pytest.mark.slow
def test_lambdas_and_functions_of_a_script_run_on_dask_workers(tmp_path):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "script.py").write_text(SCRIPT)
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, local_directory=tmp_path / "dask", **loopback
    ) as cluster:
        line = [sys.executable, tmp_path / "script.py", cluster.scheduler_address]
        done = subprocess.run(line, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    local, remote = done.stdout.splitlines()
    assert local == remote
    assert all(0 < float(per) < 1 for per in remote.split())
