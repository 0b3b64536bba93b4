"""A HackRF through the real SoapySDR module, over the stand-in for libhackrf."""

import time

import numpy as np
import pytest

from lorafast import Channel, Phy, Radio, decode
from lorafast.radio import TransmitError
from lorafast.radio.drivers.device import Fault, Read
from lorafast.radio.drivers.soapy.device import SoapyDevice
from lorafast.transmitter import Waveform

FREQ = 868.1e6
SF7 = Channel(freq=FREQ, sfs=(7,), iq="normal")
# A buffer then lasts 66 ms, which a busy host does not miss.
SLOW = 2e6


def sent(stand_in, burst, rate, sf=7):
    return decode(stand_in.sent(burst), rate=rate, channels=Channel(sfs=(sf,), iq="normal"))


def length_s(samples, rate):
    loud = np.flatnonzero(np.abs(samples).max(axis=1) > 10)
    return (loud[-1] - loud[0]) / rate


def test_by_default_it_runs_at_8_ms_with_the_amplifier_off(hackrf, stand_in, hear, capfd):
    ends_s = stand_in.play(10, 0.035, FREQ)
    with Radio(hackrf, channels=SF7, direction="rx") as radio:
        packets = hear(radio, 10)
        assert radio.stats.lost_samples == 0
    assert [packet.payload[0] for packet in packets] == list(range(10))
    assert [packet.end_s for packet in packets] == pytest.approx(ends_s, abs=1e-5)
    assert (radio.rate, radio.analog_bw, stand_in["rx_filter"]) == (8e6, 6e6, [6e6])
    assert radio.gain_stages == {"LNA": stand_in["lna"][-1], "VGA": stand_in["vga"][-1], "AMP": 0}
    assert not any(stand_in["amp"])
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("gain", "stages"),
    [
        (60, (32, 28, 0)),
        (102, (40, 62, 0)),
        (116, (40, 62, 14)),
        ({"lna": 39, "AMP": 14}, (32, 24, 14)),
    ],
)
def test_a_gain_reaches_each_stage_and_is_reported(hackrf, stand_in, gain, stages):
    with Radio(hackrf, channels=SF7, gain=gain, direction="rx") as radio:
        assert radio.gain == sum(stages)
    assert (stand_in["lna"][-1], stand_in["vga"][-1], 14 * stand_in["rx_amp"][-1]) == stages


@pytest.mark.parametrize(
    ("gain", "words"),
    [({"MIX": 1}, "LNA 0 to 40, AMP 0 to 14, VGA 0 to 62"), ({"LNA": 48}, "LNA must be from 0 to 40")],
)
def test_a_wrong_stage_is_refused_with_the_right_ones(hackrf, gain, words):
    with pytest.raises(ValueError, match=words):
        Radio(hackrf, channels=SF7, gain=gain)


def test_the_filter_holds_the_channels(hackrf, stand_in):
    channels = [Channel(freq=FREQ + side * 3.4e6, sfs=(7,)) for side in (-1, 1)]
    with Radio(hackrf, channels=channels, center=FREQ, rate=8e6, direction="rx") as radio:
        assert len(radio.channels) == 2
    assert stand_in["rx_filter"] == [7e6]


@pytest.mark.parametrize(
    ("gain", "vga", "amp"), [(None, 23, 0), (47, 47, 0), (50, 36, 1), ({"AMP": 14}, 23, 1)]
)
def test_a_frame_goes_out_whole_when_it_says(hackrf, stand_in, gain, vga, amp):
    with Radio(hackrf, channels=SF7, direction="tx", rate=SLOW, tx_gain=gain) as radio:
        zero_s = time.monotonic() - radio.now_s
        burst = radio.send(bytes(range(60))).wait()
    assert [(packet.payload, packet.crc_ok) for packet in sent(stand_in, 0, SLOW)] == [
        (bytes(range(60)), True)
    ]
    assert zero_s + burst.start_s == pytest.approx(stand_in["on_air_s"][0], abs=0.07)
    assert (stand_in["tx_vga"][-1], stand_in["tx_amp"], burst.gain) == (vga, [amp], vga + 14 * amp)
    assert (stand_in["tx_freq"], stand_in["tx_filter"]) == ([FREQ], [1.75e6])


@pytest.mark.slow
def test_a_frame_longer_than_the_whole_queue_keeps_its_length(hackrf, stand_in):
    payload, phy = bytes(range(130)), Phy(sf=12)
    with Radio(hackrf, channels=SF7, direction="tx", rate=SLOW) as radio:
        burst = radio.send(payload, phy).wait()
    assert burst.airtime_s > 61 * 131_072 / SLOW
    assert length_s(stand_in.sent(0), SLOW) == pytest.approx(burst.airtime_s, abs=1e-3)
    assert [(packet.payload, packet.crc_ok) for packet in sent(stand_in, 0, SLOW, 12)] == [(payload, True)]


def test_a_frame_with_a_hole_is_reported_and_leaves_nothing_for_the_next(hackrf, stand_in, monkeypatch):
    make = Waveform.samples
    with Radio(hackrf, channels=SF7, direction="tx", rate=SLOW) as radio:
        with monkeypatch.context() as patch, pytest.raises(TransmitError, match="ran out of samples"):
            patch.setattr(Waveform, "samples", lambda *given: time.sleep(0.3) or make(*given))
            radio.send(bytes(200)).wait()
        burst = radio.send(b"fine").wait()
    assert length_s(stand_in.sent(1), SLOW) == pytest.approx(burst.airtime_s, abs=1e-3)


def test_after_a_burst_it_receives_new_samples_as_it_was_set(hackrf, stand_in, hear):
    ends_s = stand_in.play(200, 0.035, FREQ)
    with Radio(hackrf, channels=SF7, rate=SLOW, gain={"AMP": 14}, bias_tee=True) as radio:
        packets = hear(radio, 3)
        burst = radio.send(b"between", freq=869.525e6).wait()
        packets += radio.listen(radio.now_s - packets[-1].end_s + 0.5)
        assert radio.stats.overflows == 0 and radio.stats.lost_samples > burst.airtime_s * SLOW
        radio.send(b"again").wait()
    good = [packet for packet in packets if packet.crc_ok]
    numbers = [packet.payload[0] for packet in good]
    assert numbers == sorted(set(numbers)) and sum(packet.end_s > burst.start_s for packet in good) > 5
    assert [packet.end_s for packet in good] == pytest.approx([ends_s[k] for k in numbers], abs=0.1)
    assert [packet.payload for packet in sent(stand_in, 0, SLOW)] == [b"between"]
    told = [stand_in[f"rx_{what}"][:2] for what in ("freq", "amp", "bias")]
    assert told == [[radio.center] * 2, [1, 1], [1, 1]]
    assert (stand_in["tx_amp"], stand_in["bias_tee"][-1]) == ([0, 0], 0)


@pytest.mark.slow
@pytest.mark.parametrize("stall_s", [0.03, 1.2])
def test_a_stall_inside_a_read_repeats_no_frame_and_is_counted(hackrf, stand_in, monkeypatch, stall_s):
    """A short one makes the driver skip a slot of its queue, and a long one overflows it."""
    ends_s, read, reads = stand_in.play(110, 0.035, FREQ), SoapyDevice._read, iter(range(10**6))

    def stalling(device, buffer):
        if next(reads) != 70:
            return read(device, buffer)
        first = read(device, buffer[:100])
        time.sleep(stall_s)
        rest = read(device, buffer[100:])
        return rest if isinstance(rest, Fault) else Read(first.length + rest.length, ends_buffer=True)

    monkeypatch.setattr(SoapyDevice, "_read", stalling)
    with Radio(hackrf, channels=SF7, direction="rx") as radio:
        good = [packet for packet in radio.listen(1.6 + stall_s) if packet.crc_ok]
        assert radio.stats.overflows >= 1 and radio.stats.lost_samples > 0
    numbers = [packet.payload[0] for packet in good]
    assert numbers == sorted(set(numbers)) and good[-1].end_s > 1.3 + stall_s
    assert [packet.end_s for packet in good] == pytest.approx([ends_s[k] for k in numbers], abs=0.1)
