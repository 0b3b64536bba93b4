import numpy as np
import pytest

import lorafast as lf


def test_array_needs_only_its_rate():
    [packet] = lf.decode(lf.modulate(b"hello", lf.Phy(sf=9), rate=1e6), rate=1e6)
    assert (packet.payload, packet.crc_ok, packet.sf) == (b"hello", True, 9)


def test_integers_doubles_and_lists_decode():
    iq = lf.modulate(b"hi")
    rows = np.rint(iq.view(np.float32) * 100).astype(np.int8).reshape(-1, 2)
    for samples in (rows, iq.astype(complex), iq.tolist(), np.repeat(iq, 2)[::2]):
        assert [packet.payload for packet in lf.decode(samples, 125e3)] == [b"hi"]


def test_path_and_array_give_the_same_packets(tmp_path):
    iq = lf.modulate(b"hi", rate=250e3)
    iq.tofile(tmp_path / "a_250ksps.cf32")
    assert (
        lf.decode(str(tmp_path / "a_250ksps.cf32"), center=868e6) == lf.decode(iq, 250e3, center=868e6) != []
    )


def test_channel_fields_and_receiver_settings_are_taken():
    iq = lf.modulate(b"hi", lf.Phy(bw=250e3), rate=1e6)
    iq = iq * np.exp(2j * np.pi * 0.2 * np.arange(len(iq)))
    [packet] = lf.decode(iq, 1e6, bw=250e3, offset=200e3, sfs=[7], threads=1, crc_trials=1)
    assert (packet.payload, packet.offset_hz) == (b"hi", 200e3)
    channels = [lf.Channel(offset=200e3), lf.Channel(offset=-200e3)]
    assert len(lf.decode(iq, 1e6, channels=channels, bw=250e3)) == 1
    assert lf.decode(iq, 1e6, channels=channels, bw=250e3, sync_word=0x34) == []


def test_empty_input_has_no_packets(tmp_path):
    (tmp_path / "a.cf32").touch()
    assert lf.decode(tmp_path / "a.cf32", 1e6) == lf.decode(np.empty(0, np.complex64), 1e6) == []


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({}, "rate is needed"), ({"rate": 1e6, "format": "cs8"}, "format"), ({"rate": 1e6, "sfs": 13}, "sfs")],
)
def test_bad_setting_is_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        lf.decode(np.zeros(10, np.complex64), **settings)


def test_misspelt_setting_is_not_ignored(tmp_path):
    (tmp_path / "a.cf32").write_bytes(bytes(80))
    for source in (tmp_path / "a.cf32", np.zeros(10, np.complex64)):
        with pytest.raises(TypeError, match="bandwidth"):
            lf.decode(source, 1e6, bandwidth=250e3)


@pytest.mark.parametrize(
    ("keywords", "heard"),
    [
        ({"sf": 8}, False),
        ({"sf": range(8, 10), "freq": [867.9e6, 868.1e6]}, True),
        ({"sf": np.int64(9), "bw": (62.5e3, 125e3)}, True),
        ({"plan": "EU868"}, True),
        ({"plan": "EU868", "sf": 7}, False),
        ({"plan": ["EU868:down", "EU868:up"], "sf": 9}, True),
        ({"plan": "EU868:down", "freq": 868.1e6}, True),
        ({"channels": lf.Channel(sfs=9), "offset": 200e3}, False),
    ],
)
def test_keywords_choose_channels_as_the_flags_do(keywords, heard):
    iq = lf.modulate(b"hi", lf.Phy(sf=9, sync_word=0x34), rate=600e3)
    assert len(lf.decode(iq, 600e3, center=868.1e6, **keywords)) == heard


@pytest.mark.parametrize(
    ("keywords", "words"),
    [({"sf": 7, "sfs": [8]}, "give one"), ({"freq": []}, "freq")],
)
def test_doubtful_keywords_are_refused(keywords, words):
    with pytest.raises(ValueError, match=words):
        lf.decode(np.zeros(9, np.complex64), 1e6, **keywords)
