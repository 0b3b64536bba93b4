"""SoapySDR with simulated radios that have the quirks of the Airspy, SDRplay, Lime and Pluto drivers."""

from itertools import pairwise

import pytest

from lorafast import Channel, Radio, RadioError, plan

FREQ = 868.1e6
SF7 = Channel(freq=FREQ, sfs=(7,), iq="normal")


def brief(name):
    return [Channel(freq=channel.freq, bw=channel.bw, sfs=(7,), iq="normal") for channel in plan(name)]


@pytest.mark.parametrize("like", ["airspy", "sdrplay", "lime", "pluto"])
def test_each_hears_a_frame_with_its_defaults(soapy, hear, log, like):
    with (
        Radio(soapy(like=like, log=log), channels=SF7) as radio,
        Radio(soapy(), channels=SF7, direction="tx") as node,
    ):
        node.send(b"first contact")
        assert hear(radio)[0].payload == b"first contact"


@pytest.mark.parametrize(("like", "setting"), [("airspy", "biastee"), ("sdrplay", "biasT_ctrl")])
def test_each_bias_tee_is_found_and_turned_off_again(soapy, log, like, setting):
    Radio(soapy(like=like, log=log), channels=SF7, bias_tee=True).close()
    assert log[setting] == ["true", "false"]


@pytest.mark.parametrize("asked", [{"bias_tee": True}, {"wire_format": "sc8"}, {"analog_bw": 1e6}])
def test_what_a_driver_lacks_is_refused(soapy, log, asked):
    with pytest.raises(ValueError, match=next(iter(asked))):
        Radio(soapy(log=log), channels=SF7, **asked)
    assert log["close"]


def test_a_missing_module_is_told_from_a_missing_radio(soapy):
    with pytest.raises(RadioError, match=r"no module for nosuch \(it has .*lorasim.*soapysdr-module-nosuch"):
        Radio("soapy:driver=nosuch", channels=SF7)


@pytest.mark.parametrize(
    ("gain", "automatic", "stages"),
    [
        (None, 1, {"VGA": 10}),
        ({"VGA": 7}, 1, {"VGA": 7}),
        (20, 0, {"LNA": 6, "MIX": 7, "VGA": 7}),
        ({"LNA": 15}, 0, {"LNA": 15, "MIX": 10, "VGA": 10}),
    ],
)
def test_an_airspy_always_gets_its_vga(soapy, log, gain, automatic, stages):
    with Radio(soapy(like="airspy", log=log), channels=SF7, gain=gain) as radio:
        assert radio.gain_stages == stages == {name: log.number(name) for name in stages}
    assert log.number("automatic_gain") == automatic


def test_an_airspy_is_given_only_a_rate_that_it_has(soapy, log):
    with Radio(soapy(like="airspy", log=log), channels=SF7, rate=2.4e6, wire_format="sc12") as radio:
        assert (radio.rate, log["bitpack"]) == (2.5e6, ["true"])


def test_more_gain_is_never_deafer_on_an_sdrplay(soapy, log):
    gains, reductions = [0, 1, 10, 30, 44], []
    for gain in gains:
        with Radio(soapy(like="sdrplay", log=log), channels=SF7, gain=gain) as radio:
            assert radio.gain == gain
        reductions.append((log.number("IFGR"), log.number("RFGR")))
    assert all(b[0] <= a[0] and b[1] <= a[1] and b != a for a, b in pairwise(reductions))
    assert reductions[-1] == (20, 0)


def test_an_sdrplay_fits_the_channels_to_its_filter(soapy, caplog):
    channels = brief("EU868")
    with Radio(soapy(like="sdrplay"), channels=channels) as radio:
        assert (radio.rate, radio.analog_bw, len(radio.channels)) == (5e6, 5e6, len(set(channels)))
    with Radio(soapy(like="sdrplay"), channels=channels, rate=4e6) as radio:
        assert len(radio.channels) >= 7
        assert all(abs(channel.freq - radio.center) <= 768e3 for channel in radio.channels)
    assert "analogue filter of 1.536 MHz holds only" in caplog.text


def test_a_lime_that_only_sends_keeps_time_and_has_calibrated_before(soapy, hear, log):
    lime = soapy(like="lime", log=log)
    with (
        Radio(soapy(), channels=SF7) as hearer,
        Radio(lime, channels=SF7, direction="tx", wire_format="sc12") as radio,
    ):
        assert len(log["calibration_s"]) == 1
        first_s = radio.now_s + 0.25
        bursts = [radio.send(bytes(60), at=first_s + later_s) for later_s in (0, 0.5)]
        first, second = hear(hearer, 2)
    assert [burst.error for burst in bursts] == [None, None]
    assert second.end_s - first.end_s == pytest.approx(0.5, abs=2e-6)
    assert len(log["calibration_s"]) == 1
    assert log["tx_stream"] == log["rx_stream"] == ["linkFormat=CS12"]


def test_a_pluto_gets_a_rate_that_its_usb_carries_and_a_filter_to_match(soapy):
    with Radio(soapy(like="pluto"), channels=brief("US915"), direction="rx") as radio:
        assert (radio.rate, radio.analog_bw) == (4e6, 4e6)


def test_a_pluto_sends_a_whole_frame(soapy, hear):
    with Radio(soapy(like="pluto"), channels=SF7) as radio:
        radio.send(bytes(range(40))).wait()
        assert hear(radio)[0].payload == bytes(range(40))


@pytest.mark.slow
def test_what_a_pluto_loses_without_a_word_is_counted(soapy):
    with Radio(soapy(like="pluto", overflow=0.3), channels=SF7, direction="rx") as radio:
        assert list(radio.listen(3)) == []
        assert radio.stats.overflows == 1
        assert radio.stats.lost_samples / radio.rate == pytest.approx(0.02, abs=0.008)
