"""What holds behind both real libraries, UHD and SoapySDR, on the simulated device."""

import threading
import time

import numpy as np
import pytest

from lorafast import Channel, Phy, Radio, RadioError, modulate
from lorafast.radio import TransmitError
from lorafast.radio.drivers.usrp import references
from lorafast.transmitter import Waveform

FREQ = 868.1e6
SF7 = Channel(freq=FREQ, sfs=(7,))
LOOP_S, FRAME_AT_S = 0.1, 0.03
# A quarter of a chip at 125 kHz.
EXACT_S = 2e-6


@pytest.fixture(scope="module")
def beacon(tmp_path_factory):
    """For a device's `play`: a frame that starts FRAME_AT_S into every LOOP_S, with 20 dB of SNR."""
    loop, frame = np.zeros(round(LOOP_S * 1e6), np.complex64), modulate(b"tick", Phy(), 1e6)
    loop[round(FRAME_AT_S * 1e6) :][: len(frame)] = 10 * frame
    path = tmp_path_factory.mktemp("beacon") / "loop.cf32"
    loop.tofile(path)
    return path


def listening(source):
    """A radio with its channel at the centre, where the beacon is."""
    return Radio(source, channels=SF7, center=FREQ, rate=1e6, direction="rx")


def beats(packets):
    """Which loop of the beacon each packet is from, and how far it is from its true time."""
    starts = np.array([packet.end_s for packet in packets]) - Waveform(b"tick", Phy(), 1e6).end_s - FRAME_AT_S
    loops = np.round(starts / LOOP_S).astype(int)
    return loops.tolist(), starts - loops * LOOP_S


def test_a_radio_hears_its_own_frame_with_the_offsets_of_the_path(device, hear, log):
    with Radio(device(cfo=7e3, log=log), channels=SF7) as radio:
        burst = radio.send(b"loop back" * 4, gain=35).wait()
        [packet] = hear(radio)
        assert radio.stats.bursts_sent == 1
    assert (packet.payload, packet.crc_ok, packet.freq_hz) == (b"loop back" * 4, True, FREQ)
    assert packet.cfo_hz == pytest.approx(7e3, abs=100)
    assert packet.snr_db == pytest.approx(5, abs=1)
    assert burst.gain == 35
    assert log["burst_ends_with"] == ["0.000000"]
    assert len(log["open"]) == len(log["close"]) == 1


def test_a_frame_is_answered_exactly_one_second_after_its_end(device, hear):
    downlink = Phy(inverted=True)
    with Radio(device(), channels=SF7) as gateway, Radio(device(), channels=SF7, direction="tx") as node:
        node.send(b"uplink")
        [uplink] = hear(gateway)
        gateway.send(b"ack", downlink, at=uplink.end_s + 1.0)
        node.send(b"meanwhile")
        meanwhile, answer = hear(gateway, 2)
    assert (uplink.payload, meanwhile.payload, answer.payload) == (b"uplink", b"meanwhile", b"ack")
    assert answer.inverted
    assert answer.start_s - uplink.end_s == pytest.approx(1.0, abs=EXACT_S)


def test_each_burst_has_its_own_frequency_and_gain(device, hear):
    channels = [Channel(freq=freq, sfs=(7,)) for freq in (FREQ, 868.502e6)]
    with Radio(device(), channels=channels) as radio:
        radio.send(b"one", freq=868.502e6, gain=40)
        radio.send(b"two", freq=FREQ, gain=30)
        one, two = hear(radio, 2)
    assert (one.freq_hz, two.freq_hz) == (868.502e6, FREQ)
    assert (one.cfo_hz, two.cfo_hz) == pytest.approx((0, 0), abs=100)
    assert (one.snr_db, two.snr_db) == pytest.approx((10, 0), abs=1.5)


def test_a_radio_that_only_transmits_keeps_its_times(device, hear, log):
    with (
        Radio(device(), channels=SF7) as hearer,
        Radio(device(log=log), channels=SF7, direction="tx") as radio,
    ):
        first_s = radio.now_s + 0.3
        for at in (first_s, first_s + 0.2500004):
            radio.send(b"beacon", at=at)
        first, second = hear(hearer, 2)
    assert second.end_s - first.end_s == pytest.approx(0.2500004, abs=EXACT_S)
    assert log["start"] == []


@pytest.mark.parametrize(
    ("fault", "counter", "lost_s"),
    [("overflow", "overflows", 0.02), ("dropped", "overflows", 0.02), ("stall", "timeouts", 0.4)],
)
def test_a_gap_is_counted_and_the_clock_stays_true(device, beacon, hear, caplog, fault, counter, lost_s):
    with listening(device(play=beacon, **{fault: 0.135})) as radio:
        packets = hear(radio, 3)
        stats = radio.stats
    loops, errors = beats(packets)
    assert loops == ([0, 2, 3] if lost_s < LOOP_S else [0, 6, 7])
    assert errors == pytest.approx(0, abs=EXACT_S)
    assert getattr(stats, counter) == 1
    assert stats.lost_samples == stats.receiver.lost_samples == round(lost_s * 1e6)
    assert "(1 so far)" in caplog.text


def test_an_unplugged_radio_is_reopened_with_back_off(device, beacon, hear, log, caplog):
    with listening(device(play=beacon, unplug=0.1, away=1.3, log=log)) as radio:
        packets = hear(radio, 3)
        stats = radio.stats
    loops, errors = beats(packets)
    assert loops[0] == 0 and loops[1] >= 10 and loops[2] == loops[1] + 1
    # Its clock started anew, so the host measured the gap.
    assert abs(errors[1]) < 0.03 and errors[2] == pytest.approx(errors[1], abs=EXACT_S)
    assert stats.reopens == 1 and stats.lost_samples > 1.3e6
    assert len(log["open"]) == len(log["close"]) == 2
    # Tries after 0.25 and 0.75 s fail; without back-off there would be five. SoapySDR looks twice for each.
    assert np.sum(np.diff([0, *map(float, log["sought"])]) > 0.2) in (1, 2)
    assert "reopening it" in caplog.text and "reopened" in caplog.text


def test_a_network_radio_that_falls_silent_is_reopened_and_keeps_exact_time(usrp, beacon, hear):
    with listening(usrp(play=beacon, unplug=0.1, quiet=1, keeps_time=1)) as radio:
        loops, errors = beats(hear(radio, 2))
        assert radio.stats.reopens == 1 and radio.stats.timeouts >= 1
    assert loops[1] > 15
    assert errors == pytest.approx(0, abs=EXACT_S)


def test_a_radio_that_is_gone_fails_bursts_and_still_stops_and_closes(device, until, log):
    with Radio(device(unplug=0.05, away=60, log=log), channels=SF7) as radio:
        until(lambda: log["close"])
        with pytest.raises(TransmitError, match="gone"):
            radio.send(b"lost").wait()
        assert list(radio.listen(0.2)) == []
        threading.Timer(0.1, radio.stop).start()
        assert list(radio.listen()) == []


def test_partial_sends_make_a_whole_frame(device, hear, log):
    with Radio(device(partial=777, log=log), channels=SF7) as radio:
        at = radio.now_s + 0.3
        radio.send(bytes(range(40)), at=at).wait()
        [packet] = hear(radio)
    assert packet.payload == bytes(range(40))
    assert packet.start_s == pytest.approx(at, abs=EXACT_S)
    assert len(log["burst"]) == len(log["burst_ends_with"]) == 1


@pytest.mark.parametrize(("fault", "reason"), [("late", "too_late"), ("underflow", "underflow")])
def test_a_spoilt_burst_is_reported_and_the_next_is_fine(device, hear, caplog, fault, reason):
    with Radio(device(**{fault: 1}), channels=SF7) as radio:
        with pytest.raises(TransmitError) as failure:
            radio.send(b"spoilt", at=radio.now_s + 0.2).wait()
        radio.send(b"fine").wait()
        assert hear(radio)[0].payload == b"fine"
        assert (radio.stats.bursts_sent, radio.stats.bursts_failed) == (1, 1)
    assert failure.value.reason == reason
    assert str(failure.value) in caplog.text


def test_a_radio_that_takes_no_samples_does_not_hang_the_sender(device):
    radio = Radio(device(jammed=1), channels=SF7, direction="tx")
    with radio, pytest.raises(TransmitError, match="stopped taking samples"):
        radio.send(b"stuck").wait(20)


def test_an_exception_ends_the_burst_on_the_air(device, until, log):
    with pytest.raises(KeyboardInterrupt), Radio(device(log=log), channels=SF7, direction="tx") as radio:
        long, queued = radio.send(b"", Phy(sf=12, preamble=2000)), radio.send(b"never")
        until(lambda: log["burst"])
        raise KeyboardInterrupt
    assert long.error.reason == queued.error.reason == "cancelled"
    assert log["burst_ends_with"] == ["0.000000"]


def test_a_coerced_rate_is_used(device, hear, caplog):
    with Radio(device(), channels=SF7, rate=1.3e6) as radio:
        assert radio.rate == 200e6 / 154
        at = radio.now_s + 0.3
        radio.send(b"odd rate" * 8, at=at)
        [packet] = hear(radio)
        assert radio.stats.lost_samples == 0
    assert packet.payload == b"odd rate" * 8
    assert packet.start_s == pytest.approx(at, abs=EXACT_S)
    assert "using 1.2987013 MS/s" in caplog.text


def test_a_slow_radio_takes_the_channels_that_fit(device, caplog):
    channels = [Channel(freq=freq, sfs=(7,)) for freq in (FREQ, 868.3e6, 880e6)]
    with Radio(device(max_rate=2e6), channels=channels) as radio:
        assert (radio.rate, radio.channels) == (2e6, tuple(channels[:2]))
    assert "2 of 3 channels" in caplog.text


def test_the_dc_spike_is_outside_the_channel_and_the_transmitter_untouched(device, log):
    with Radio(device(log=log), channels=SF7, direction="rx") as radio:
        assert radio.center == log.number("rx_freq")
        assert radio.tx_gains is None
    assert abs(float((log["rx_lo"] or log["rx_freq"])[-1]) - FREQ) == 125e3
    assert log["tx_stream"] == log["tx_rate"] == []
    assert log["stop"]


def test_a_clipped_gain_is_reported(device, caplog):
    Radio(device(), channels=SF7, gain=90).close()
    assert "a gain of 60 dB, its nearest to 90 dB" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "settings", "error", "words"),
    [
        ({"absent": 1}, {}, RadioError, r"cannot open it .*check the cable"),
        ({}, {"rate": 500e6}, RadioError, r"cannot sample at 500 MS/s.* 50 MS/s.*leave the rate out"),
        ({}, {"channels": Channel(freq=1e6)}, RadioError, r"cannot tune to .* MHz.*radio's range"),
        ({}, {"center": 915e6, "rate": 1e6}, ValueError, r"no channel fits"),
        ({}, {"antenna": "roof"}, ValueError, r"antenna must be one of this radio's \((RX2|rx1)"),
        ({}, {"port": 1}, ValueError, r"port must be one of this radio's \(0\)"),
        ({}, {"clock_source": "atomic"}, ValueError, r"clock_source must be .*internal, external"),
        ({}, {"time_source": "sundial"}, ValueError, r"time_source must be .*internal, external"),
        ({}, {"crc_trials": -1}, ValueError, r"crc_trials"),
        ({"no_tx": 1}, {"direction": "tx"}, RadioError, r"cannot transmit"),
    ],
)
def test_a_failure_to_open_says_what_to_do_and_frees_the_device(
    device, log, arguments, settings, error, words
):
    with pytest.raises(error, match=words) as kept:
        Radio(device(log=log, **arguments), **{"channels": SF7} | settings)
    # The traceback that is kept must not hold the device open.
    assert kept.traceback
    assert len(log["open"]) == len(log["close"])


def test_a_radio_without_a_transmitter_receives_and_refuses_to_send(device):
    with Radio(device(no_tx=1), channels=SF7) as radio, pytest.raises(TransmitError, match="only receives"):
        radio.send(b"no")


def test_a_usrp_takes_gain_antenna_and_references_and_dates_packets_by_the_pulse(usrp, hear, log):
    settings = {"gain": 12.6, "antenna": "TX/RX", "clock_source": "external", "time_source": "gpsdo"}
    with Radio(usrp(log=log), channels=SF7, **settings) as radio:
        at = radio.now_s + 0.3
        radio.send(b"on time", at=at, gain=60)
        [packet] = hear(radio)
        ago_s = radio.now_s - packet.end_s
        assert time.time() - packet.time.timestamp() == pytest.approx(ago_s, abs=0.1)
    assert packet.start_s == pytest.approx(at, abs=EXACT_S)
    assert log.number("rx_gain") == 12.5
    assert (log["rx_antenna"], log["clock_source"], log["time_source"]) == (
        ["TX/RX"],
        ["external"],
        ["gpsdo"],
    )


@pytest.mark.parametrize(
    ("setting", "words"), [("clock_source", "10 MHz"), ("time_source", "pulse per second")]
)
def test_a_usrp_without_its_reference_says_so(usrp, monkeypatch, setting, words):
    monkeypatch.setattr(references, "_LOCK_S", 0.1)
    with pytest.raises(RadioError, match=words):
        Radio(usrp(no_reference=1), channels=SF7, **{setting: "external"})


def test_a_usrp_that_stops_streaming_is_started_again(usrp, beacon, hear, log):
    with listening(usrp(play=beacon, halt=0.1, log=log)) as radio:
        _, errors = beats(hear(radio, 2))
        assert radio.stats.reopens == 0
    assert errors == pytest.approx(0, abs=EXACT_S)
    assert len(log["start"]) == 2


def test_a_usrp_must_acknowledge_a_burst(usrp):
    with (
        Radio(usrp(no_ack=1), channels=SF7, direction="tx") as radio,
        pytest.raises(TransmitError) as failure,
    ):
        radio.send(b"unsure").wait()
    assert failure.value.reason == "unacknowledged"


def test_a_usrp_sends_at_a_fraction_of_a_high_receive_rate(usrp, hear, log):
    with Radio(usrp(log=log), channels=SF7, rate=10e6) as radio:
        at = radio.now_s + 0.3
        radio.send(b"slow side", at=at)
        [packet] = hear(radio)
    assert log.number("tx_rate") == 2.5e6
    assert packet.start_s == pytest.approx(at, abs=EXACT_S)


def test_a_soapy_driver_need_not_acknowledge_a_burst(soapy):
    with Radio(soapy(no_ack=1), channels=SF7, direction="tx") as radio:
        burst = radio.send(b"trusted").wait()
        assert radio.now_s > burst.start_s + burst.airtime_s


def test_soapy_takes_gain_antennas_and_references(soapy, log):
    settings = {"antenna": "rx2", "tx_antenna": "tx2", "clock_source": "external", "time_source": "external"}
    Radio(soapy(log=log), channels=SF7, gain=20, **settings).close()
    assert (log.number("automatic_gain"), log.number("rx_gain")) == (0, 20)
    told = [log[what] for what in ("rx_antenna", "tx_antenna", "clock_source", "time_source")]
    assert told == [[value] for value in settings.values()]


def test_a_half_duplex_radio_without_a_clock_takes_turns(soapy, hear, log):
    with Radio(soapy(half_duplex=1, log=log), channels=SF7) as radio, Radio(soapy(), channels=SF7) as peer:
        with pytest.raises(TransmitError, match="no clock"):
            radio.send(b"timed", at=radio.now_s + 1)
        radio.send(b"question").wait()
        [question] = hear(peer)
        peer.send(b"answer", at=peer.now_s + 0.3)
        [answer], [as_sent] = hear(radio), hear(peer)
        assert radio.stats.overflows == 0
        assert radio.stats.lost_samples > Phy().airtime(8) * radio.rate
    assert (question.payload, answer.payload) == (b"question", b"answer")
    assert (answer.time - as_sent.time).total_seconds() == pytest.approx(0, abs=0.05)
