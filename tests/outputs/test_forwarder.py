"""The forwarder against a server on the loopback interface, and with the simulated radio."""

import base64
import json
import re
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing

import pytest

from lorafast import Channel, Phy, Radio, RadioError, plan
from lorafast.outputs.forwarder import Forwarder
from lorafast.outputs.udp import parse_address
from lorafast.pipeline.sink import Report

EUI = "0102030405060708"
PUSH_DATA, PULL_DATA, TX_ACK = 0, 2, 5
CHANNEL = Channel(freq=868.3e6, sfs=(7,))


class Mute:
    """A radio that refuses every downlink."""

    def send(self, *_frame, **_place):
        raise RadioError("it is mute")


@pytest.fixture
def gateway(server, monkeypatch):
    """Start a forwarder, and wait for its first keep-alive."""
    monkeypatch.setattr("lorafast.outputs.forwarder._FIRST_GAP_S", 0)
    with ExitStack() as stack:

        def start(**settings):
            forwarder = Forwarder(
                server.address, plan("EU868"), eui=EUI, **{"transmitter": Mute()} | settings
            )
            stack.callback(forwarder.close)
            server.receive(PULL_DATA if settings.get("transmitter", True) else PUSH_DATA)
            return forwarder

        yield start


@pytest.fixture
def radio():
    radio = Radio("sim:traffic=0", channels=CHANNEL, rate=500e3, threads=1, tx_gain=50, duty_cycle=0.1)
    yield radio
    radio._release()  # Without waiting for the downlinks that are booked.


def test_an_uplink_has_the_protocols_header_and_fields(server, gateway, heard):
    gateway().write(heard(end_s=2**32 / 1e6 + 1.25))
    datagram = server.receive(PUSH_DATA)
    assert (datagram[0], datagram[4:12].hex()) == (2, EUI)
    assert datagram[12:] == (
        b'{"rxpk":[{"time":"2024-03-31T16:21:17.528002Z","tmst":1250000,"freq":868.3,"chan":6,"rfch":0,'
        b'"stat":1,"modu":"LORA","datr":"SF9BW125","codr":"4/5","rssi":-110,"lsnr":7.3,"size":18,'
        b'"data":"QNobASYABwABaGVsbG8AAAAA"}]}'
    )


def test_only_good_uplinks_are_forwarded_and_the_status_counts_all(server, gateway, heard):
    forwarder = gateway()
    for changes in ({"crc_ok": False}, {"crc_ok": None}, {"inverted": True}, {"sf": 8, "time": None}, {}):
        forwarder.write(heard(**changes))
    [first] = server.pushed("rxpk")
    assert first["datr"] == "SF8BW125" and "time" not in first
    server.acknowledges = False
    server.pushed("rxpk")
    server.ask(imme=True)
    forwarder.close()
    status = server.pushed("stat")
    assert re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d GMT", status.pop("time"))
    assert status == {"rxnb": 5, "rxok": 3, "rxfw": 2, "ackr": 50.0, "dwnb": 1, "txnb": 0}


def test_keep_alives_and_status_go_on_without_packets(server, gateway):
    gateway(keepalive_s=0.01, status_s=0.01)
    for _ in range(2):
        assert server.receive(PULL_DATA)[3:] == bytes.fromhex("02" + EUI)
        assert server.pushed("stat")["rxnb"] == 0


def test_nothing_is_sent_until_transmitting_is_turned_on(server, gateway, caplog):
    gateway(transmitter=None)
    assert server.ask(imme=True) == "TX_FREQ"
    assert "--transmit" in caplog.text


def test_a_gateway_that_cannot_send_asks_for_no_downlinks_and_still_notices_silence(server, gateway, caplog):
    server.acknowledges = False
    gateway(transmitter=None, keepalive_s=0.01)
    assert {server.udp.recv(4096)[3] for _ in range(6)} == {PUSH_DATA}
    assert "does not answer" in caplog.text


@pytest.mark.parametrize(("sf", "meshtastic"), [(11, 0x2B), (6, 0x23), (5, 0x23)])
def test_meshtastic_is_left_out_and_other_sync_words_go(server, gateway, heard, sf, meshtastic):
    forwarder = gateway()
    for word in (meshtastic, 0x12, 0x34):
        forwarder.write(heard(sf=sf, sync_word=word, payload=bytes([word])))
    assert [base64.b64decode(server.pushed("rxpk")[0]["data"]) for _ in range(2)] == [b"\x12", b"\x34"]


def test_a_measured_offset_turns_dbfs_into_dbm(server, gateway, heard):
    gateway(rssi_offset=-50).write(heard())
    assert server.pushed("rxpk")[0]["rssi"] == -92


def test_a_burst_stays_under_ten_datagrams_in_ten_ms_and_loses_none(server, gateway, heard, monkeypatch):
    forwarder, sent = gateway(), []
    monkeypatch.setattr(forwarder._peer, "send", lambda datagram: sent.append((time.monotonic(), datagram)))
    forwarder.write([report for k in range(60) for report in heard(end_s=k)])
    assert forwarder.drain(30)
    assert [json.loads(datagram[12:])["rxpk"][0]["tmst"] for _, datagram in sent] == [
        k * 10**6 for k in range(60)
    ]
    assert min(late - early for (early, _), (late, _) in zip(sent, sent[10:], strict=False)) > 0.01


def test_only_the_configured_server_is_obeyed(server, gateway):
    gateway()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as stranger:
        stranger.sendto(server.request(b"zz", imme=True), server.gateway)
        server.send(server.request(b"ok", imme=True))
        assert server.receive(TX_ACK)[:12] == b"\x02ok\x05" + bytes.fromhex(EUI)


def test_a_garbled_server_gets_one_warning_and_is_still_served(server, gateway, heard, caplog):
    forwarder = gateway()
    for junk in (b"", b"\x01ab\x03{}", b"\x02ab\x09", b"\x02ab\x03\x1b[2J", b"\x02zz\x01", server.request()):
        server.send(junk)
    assert server.ask(imme=True) == "TX_FREQ"
    forwarder.write(heard())
    assert len(server.pushed("rxpk")) == 1
    assert [record.levelname for record in caplog.records].count("WARNING") == 1


def test_a_server_that_never_reads_holds_nothing_up(server, heard, caplog):
    with closing(Forwarder(server.address, [CHANNEL], eui=EUI)) as forwarder:
        for _ in range(3000):
            forwarder.write(heard())
        forwarder.discard()
    assert forwarder.dropped > 1000
    assert "does not answer" in caplog.text
    assert "lorafast-forwarder" not in [thread.name for thread in threading.enumerate()]


def test_a_server_that_was_down_gets_the_next_uplink(server, gateway, heard):
    forwarder, port = gateway(), server.udp.getsockname()
    server.udp.close()
    forwarder.write(heard(sf=7))
    assert forwarder.drain(30)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as server.udp:
        server.udp.bind(port)
        server.udp.settimeout(10)
        forwarder.write(heard(sf=8))
        assert server.pushed("rxpk")[0]["datr"] == "SF8BW125"


def test_a_silent_server_is_connected_to_afresh(server, gateway, heard, caplog):
    server.acknowledges = False
    forwarder = gateway(keepalive_s=0.01)
    first = server.gateway
    while server.gateway == first:
        server.receive(PULL_DATA)
    assert "does not answer" in caplog.text
    forwarder.write(heard())
    assert len(server.pushed("rxpk")) == 1


def test_a_stuck_radio_holds_up_no_uplink(server, gateway, heard, radio, monkeypatch):
    entered, release, send = threading.Event(), threading.Event(), radio.send

    def stuck(*frame, **place):
        entered.set()
        release.wait(30)
        return send(*frame, **place)

    monkeypatch.setattr(radio, "send", stuck)
    forwarder = gateway(transmitter=radio)
    server.send(server.request(imme=True))
    assert entered.wait(10)
    forwarder.write(heard())
    assert len(server.pushed("rxpk")) == 1
    release.set()


def test_each_refusal_has_the_protocols_word(server, gateway, radio):
    gateway(transmitter=radio)
    soon = round((radio.now_s + 60) * 1e6)
    assert server.ask(tmst=soon) == "NONE"
    assert server.ask(tmst=soon + 10_000) == "COLLISION_PACKET"
    assert server.ask(tmst=soon + 200_000) == "COLLISION_PACKET"  # The duty cycle.
    assert server.ask(tmst=2**32 - 1) == "TOO_LATE"
    assert server.ask(tmst=soon + 600 * 10**6) == "TOO_EARLY"
    assert server.ask(tmms=1_400_000_000_000) == "GPS_UNLOCKED"
    assert server.ask(imme=True, freq=915.0) == "TX_FREQ"
    assert server.ask(imme=True, modu="Fsk", datr=50000, fdev=3000) == "TX_FREQ"
    assert server.ask(imme=True, codr="4/8LI") == "TX_FREQ"
    assert server.ask(imme=True, datr="SF7BW812") == "TX_FREQ"


def test_the_power_that_a_server_asks_for_does_not_change_the_gain(server, gateway, radio, monkeypatch):
    bursts, send = [], radio.send
    monkeypatch.setattr(radio, "send", lambda *frame, **at: bursts.append(send(*frame, **at)) or bursts[-1])
    gateway(transmitter=radio)
    assert [server.ask(imme=True, powe=dbm) for dbm in (2, 27)] == ["NONE", "NONE"]
    assert [burst.gain for burst in bursts] == [50, 50]


def test_an_uplink_is_answered_on_the_air_one_second_after_its_end(server, gateway, radio):
    forwarder, packets = gateway(transmitter=radio), radio.listen(20)
    with Radio("sim:traffic=0", channels=CHANNEL, rate=500e3, direction="tx", tx_gain=50) as node:
        node.send(b"join", Phy(sync_word=0x34))
    forwarder.write([Report(join := next(packets))])
    [rxpk] = server.pushed("rxpk")
    assert base64.b64decode(rxpk["data"]) == b"join"
    assert server.ask(tmst=rxpk["tmst"] + 10**6, freq=rxpk["freq"], datr=rxpk["datr"], ncrc=True) == "NONE"
    answer = next(packets)
    assert (answer.payload, answer.inverted, answer.crc_ok, answer.sync_word) == (b"ack", True, None, 0x34)
    # A node's receive window forgives 20 microseconds.
    assert answer.start_s - join.end_s == pytest.approx(1, abs=20e-6)
    radio.close()
    forwarder.close()
    assert server.pushed("stat")["txnb"] == 1


@pytest.mark.slow
def test_the_command_line_is_a_gateway(server):
    flags = f"--freq 868.3M --sf 7 --forward {server.address} --gateway-eui {EUI} --transmit --tx-gain 60"
    command = [sys.executable, "-m", "lorafast", "rx", "sim:traffic=2", *flags.split(), "--duration=4"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        [rxpk] = server.pushed("rxpk")
        assert server.ask(tmst=rxpk["tmst"] + 10**6) == "NONE"
        assert re.search(r'inverted.*"ack"', process.stdout.read())
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("text", "address"),
    [("a.example", ("a.example", 1700)), ("udp://10.0.0.1:99", ("10.0.0.1", 99)), ("[::1]:5", ("::1", 5))],
)
def test_a_server_is_a_host_and_maybe_a_port(text, address):
    assert parse_address(text, 1700) == address


@pytest.mark.parametrize("text", ["", ":1700", "a:0", "a:65536", "a:b", "wss://a:8887", "a/b", "::1"])
def test_a_bad_server_is_refused(text):
    with pytest.raises(ValueError, match="HOST:PORT"):
        parse_address(text, 1700)


@pytest.mark.parametrize("eui", ["01:02:03:04:05:06:07:08", "eui-0102030405060708", "0x0102030405060708"])
def test_an_eui_may_be_pasted_in_any_usual_form(server, gateway, eui):
    with closing(Forwarder(server.address, [CHANNEL], eui=eui)):
        assert server.receive(PUSH_DATA)[4:12].hex() == EUI


def test_bad_settings_are_refused_before_anything_is_sent(server):
    with pytest.raises(ValueError, match="16 hex digits"):
        Forwarder(server.address, [CHANNEL], eui="1234")
    with pytest.raises(ValueError, match="--center"):
        Forwarder(server.address, [Channel()], eui=EUI)
