"""What UHD 4.3 needs for a B200, and for the USRPs with a GPSDO or on a network."""

import pytest

from lorafast import Channel, Radio, RadioError
from lorafast.radio.drivers.usrp import references

FREQ = 868.1e6
SF7 = Channel(freq=FREQ, sfs=(7,), iq="normal")


@pytest.fixture
def b200(usrp):
    """UHD's own B200 driver passes over a name with an address."""
    return lambda **arguments: usrp(lorasim=1, **arguments).replace("type=lorasim", "type=b200")


@pytest.mark.parametrize(("arguments", "frames"), [({}, "512"), ({"num_recv_frames": 32}, "32")])
def test_a_b200_gets_more_frames_unless_told_how_many(b200, log, arguments, frames):
    with Radio(b200(log=log, **arguments), channels=SF7) as radio:
        assert log["num_recv_frames"] == [frames]
        assert radio.analog_bw == log.number("rx_filter") == 1.25e6


def test_filter_wire_format_and_stage_reach_the_radio(usrp, log):
    with Radio(usrp(log=log), channels=SF7, analog_bw=400e3, wire_format="sc8", gain={"pga": 41}) as radio:
        assert (radio.gain, radio.gain_stages, radio.analog_bw) == (41, {"PGA": 41}, 400e3)
    assert (log["rx_wire"], log.number("rx_gain"), log["num_recv_frames"]) == (["sc8"], 41, ["16"])


def test_a_b200_moves_its_transmit_oscillator_only_at_opening(b200, hear, log):
    channels = [SF7, Channel(freq=869.525e6, sfs=(7,))]
    with Radio(b200(log=log), channels=channels) as radio:
        assert log.number("tx_lo") == FREQ
        for freq in (869.525e6, FREQ):
            radio.send(b"near", freq=freq)
        assert [packet.freq_hz for packet in hear(radio, 2)] == [869.525e6, FREQ]
        assert len(log["tx_lo"]) == 1
        radio.send(b"far", freq=915e6).wait()
    assert log.number("tx_lo") == 915e6


def test_a_b200_without_images_names_the_downloader(b200, tmp_path, monkeypatch):
    import uhd

    def not_there(*_):
        raise RuntimeError("Could not find path for image")

    monkeypatch.setattr(uhd, "find_image_path", not_there)
    with pytest.raises(RadioError, match="run uhd_images_downloader"):
        Radio(b200(absent=1), channels=SF7)


def test_a_slow_lock_is_waited_for_and_said(usrp, monkeypatch, caplog):
    monkeypatch.setattr(references, "_SOON_S", 0.01)
    monkeypatch.setattr(references, "_LOCK_S", 1.0)
    Radio(usrp(locks_after=0.7, no_satellites=1), channels=SF7, clock_source="gpsdo").close()
    assert "for the radio to lock to the gpsdo 10 MHz reference" in caplog.text
    assert "lock to the GPS satellites" in caplog.text and "has no fix" in caplog.text


def test_an_overflow_names_the_cure_for_the_cable(usrp, b200, until, caplog):
    for name, cure in ((usrp, "net.core.rmem_max=33554432 net.core.wmem_max=33554432"), (b200, "USB 3")):
        with Radio(name(overflow=0.02), channels=SF7):
            until(lambda cure=cure: cure in caplog.text)


def test_a_bias_tee_is_refused(usrp):
    with pytest.raises(ValueError, match="has none"):
        Radio(usrp(), channels=SF7, bias_tee=True)
