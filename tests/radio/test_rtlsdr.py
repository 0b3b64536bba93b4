"""An RTL-SDR, by `rtlsdr:` and through the real SoapySDR module, over the stand-in for librtlsdr."""

import subprocess
import sys

import pytest

from lorafast import Channel, Phy, Radio, RadioError, listen
from lorafast.radio.drivers import rtl2832, rtlsdr

FREQ = 868.1e6
SF7 = Channel(freq=FREQ, sfs=(7,), iq="normal")


@pytest.fixture(params=["dongle", "soapy_dongle"])
def source(request):
    return request.getfixturevalue(request.param)


def numbers(packets):
    return [packet.payload[0] for packet in packets if packet.crc_ok]


def test_every_frame_comes_once_at_its_time_from_short_transfers(source, stand_in, hear, capfd):
    ends_s = stand_in.play(20, 0.035, FREQ)
    with Radio(source, channels=SF7) as radio:
        packets = hear(radio, 20)
        assert (radio.stats.lost_samples, radio.stats.overflows) == (0, 0)
    assert numbers(packets) == list(range(20))
    # SoapySDR drops what came before its first read.
    errors_s = [packet.end_s - end_s for packet, end_s in zip(packets, ends_s, strict=True)]
    assert errors_s == pytest.approx([errors_s[0]] * 20, abs=1e-5)
    assert (stand_in["rate"][-1], stand_in["freq"][-1]) == (radio.rate, radio.center)
    assert (radio.gain, stand_in["tuner_gain_mode"], stand_in["bias_tee"]) == (None, [0], [])
    assert stand_in["transfer_s"][0] < 0.01
    assert capfd.readouterr().err == ""


def test_a_plan_needs_no_other_setting(dongle, stand_in):
    stand_in.play(1, 1, 869.525e6, Phy(sf=11, bw=250e3, preamble=16, sync_word=0x2B))
    assert numbers(listen(dongle, plan="meshtastic:EU_868", duration=0.5)) == [0]


@pytest.mark.parametrize("ppm", [-57.5, "auto"])
def test_the_crystal_is_corrected_in_software(dongle, stand_in, hear, ppm):
    stand_in.set(ppm=-57.5)
    stand_in.play(4, 0.1, FREQ, length=8)
    with Radio(dongle, channels=SF7, ppm=ppm) as radio:
        packets = hear(radio, 4)
    assert (numbers(packets), stand_in["ppm"]) == ([0, 1, 2, 3], [])
    assert packets[-1].cfo_hz == pytest.approx(0, abs=200)


@pytest.mark.parametrize(("asked", "step"), [(40, 40.2), (50, 49.6), (33.9, 33.8), ({"tuner": 20}, 19.7)])
def test_the_gain_that_the_tuner_took_is_reported(source, stand_in, caplog, asked, step):
    caplog.set_level("INFO")
    with Radio(source, channels=SF7, gain=asked, analog_bw=600e3) as radio:
        assert radio.gain == stand_in["gain"][-1] == step
    assert (stand_in["tuner_gain_mode"], stand_in["tuner_bandwidth"]) == ([1], [600e3])
    assert f"took 2.048 MS/s around 867.975 MHz, a gain of {step} dB" in caplog.text


def test_the_bias_tee_is_off_again_after_an_exception(source, stand_in):
    with pytest.raises(KeyboardInterrupt), Radio(source, channels=SF7, bias_tee=True):
        assert stand_in["bias_tee"] == [1]
        raise KeyboardInterrupt
    assert stand_in["bias_tee"] == [1, 0]


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ({"usb_error": -6}, "other program.*TV driver.*blacklist dvb_usb_rtl28xxu"),
        ({"usb_error": -3}, "permission.*udev rules"),
        ({"dongles": 0}, "cable"),
    ],
)
def test_a_dongle_that_does_not_open_says_what_to_do(source, stand_in, state, words):
    stand_in.set(**state)
    with pytest.raises(RadioError, match=words):
        Radio(source, channels=SF7)


def test_the_tv_driver_is_named_as_the_cause_when_it_is_bound(dongle, stand_in, tmp_path, monkeypatch):
    (tmp_path / "1-2:1.0").mkdir()
    monkeypatch.setattr(rtl2832, "_TV_DRIVER", tmp_path)
    stand_in.set(usb_error=-6)
    with pytest.raises(RadioError, match="the kernel's TV driver holds the dongle: sudo modprobe -r"):
        Radio(dongle, channels=SF7)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"channels": Channel(freq=2.45e9)}, "R820T tuner covers 24 to 1764 MHz"),
        ({"rate": 500e3}, "0.225 to 0.3 or 0.9 to 3.2 MS/s"),
        ({"gain": 60}, "R820T tuner has 0 to 49.6 dB"),
    ],
)
def test_what_it_lacks_is_refused_with_its_range(dongle, settings, words):
    with pytest.raises(RadioError, match=words):
        Radio(dongle, **{"channels": SF7} | settings)


def test_one_of_several_is_chosen_by_serial_or_by_place(dongle, stand_in):
    stand_in.set(dongles=3)
    assert [name for name, _ in rtlsdr.find()[0].radios] == [f"rtlsdr:0000000{k}" for k in (1, 2, 3)]
    for name in ("00000003", "1"):
        Radio(dongle + name, channels=SF7).close()
    assert stand_in["open"] == [2, 1]
    with pytest.raises(RadioError, match="found 00000001, 00000002, 00000003"):
        Radio(f"{dongle}77", channels=SF7)


def test_a_dongle_that_is_pulled_out_is_missed_and_taken_back(dongle, stand_in, hear, until, caplog):
    ends_s = stand_in.play(100, 0.05, FREQ)
    with Radio(dongle, channels=SF7, bias_tee=True) as radio:
        hear(radio)
        stand_in.set(dongles=0)
        until(lambda: "pulled out" in caplog.text)
        stand_in.set(dongles=1)
        packet = next(packet for packet in radio.listen(20) if radio.stats.lost_samples and packet.crc_ok)
        assert radio.stats.reopens == 1
    assert packet.end_s == pytest.approx(ends_s[packet.payload[0]], abs=0.1)
    assert stand_in["bias_tee"] == [1, 0, 1, 0]


@pytest.mark.slow
def test_soapy_falls_silent_when_the_dongle_is_pulled_out_and_that_is_said(
    soapy_dongle, stand_in, until, caplog
):
    with Radio(soapy_dongle, channels=SF7) as radio:
        stand_in.set(dongles=0)
        until(lambda: "is it unplugged" in caplog.text)
        stand_in.set(dongles=1)
        until(lambda: radio.stats.reopens)


@pytest.mark.slow
def test_samples_that_go_missing_without_a_word_are_counted(source, stand_in):
    stand_in.set(lose_at_s=0.3)
    with Radio(source, channels=SF7) as radio:
        assert list(radio.listen(3)) == []
        assert radio.stats.overflows == 1
        assert radio.stats.lost_samples / radio.rate == pytest.approx(0.1, abs=0.015)


def test_the_library_that_pip_brings_loads_and_has_all_that_is_called():
    script = """
import importlib.util, re, sys
from lorafast.radio.drivers import rtlsdr
if not importlib.util.find_spec("pyrtlsdrlib"):
    sys.exit(print("absent"))
library, source = rtlsdr._load_library(), open(rtlsdr.__file__).read()
calls = re.findall(r'_(call|set)\\("(\\w+)"', source)
names = [f"rtlsdr_{'set_' * (how == 'set')}{name}" for how, name in calls]
print("pyrtlsdrlib" in library._name, len(names) > 10, [n for n in names if not hasattr(library, n)])
"""
    said = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=60)
    if said == "absent\n":
        pytest.skip("the extra [rtlsdr] is not installed")
    assert said == "True True []\n"
