"""A packet to write, and a LoRaWAN server on the loopback interface."""

import json
import socket
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from lorafast import Packet
from lorafast.pipeline.sink import Report

# An unconfirmed LoRaWAN uplink from device 26011BDA, with frame counter 7 and "hello" on port 1.
UPLINK = Packet(
    payload=bytes.fromhex("40da1b012600070001") + b"hello" + bytes(4),
    crc_ok=True,
    crc_trials=1,
    sf=9,
    bw_hz=125e3,
    cr="4/5",
    ldro=False,
    inverted=False,
    sync_word=0x34,
    offset_hz=300e3,
    freq_hz=868.3e6,
    snr_db=7.26,
    rssi_dbfs=-41.6,
    cfo_hz=900.0,
    clock_ppm=1.0,
    start_s=1.0,
    end_s=1.25,
    time=datetime(2024, 3, 31, 16, 21, 17, 528002, UTC),
)


@pytest.fixture
def uplink():
    return lambda **changes: replace(UPLINK, **changes)


@pytest.fixture
def heard(uplink):
    """The same, as a sink takes it."""
    return lambda **changes: [Report(uplink(**changes))]


class Server:
    """The server's side of Semtech's protocol, written from the protocol's text."""

    def __init__(self, udp):
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(60)
        self.udp, self.address, self.acknowledges = udp, f"127.0.0.1:{udp.getsockname()[1]}", True

    def receive(self, identifier):
        """The next datagram of this kind."""
        while True:
            datagram, self.gateway = self.udp.recvfrom(65535)
            if self.acknowledges and datagram[3] in (0, 2):
                self.send(datagram[:3] + {0: b"\x01", 2: b"\x04"}[datagram[3]])
            if datagram[3] == identifier:
                return datagram

    def pushed(self, key):
        """The next "rxpk" or "stat"."""
        while key not in (body := json.loads(self.receive(0)[12:])):
            pass
        return body[key]

    def send(self, datagram):
        self.udp.sendto(datagram, self.gateway)

    @staticmethod
    def request(token=b"ab", **fields):
        txpk = {"freq": 868.3, "rfch": 0, "powe": 14, "modu": "LORA", "datr": "SF7BW125", "codr": "4/5"}
        txpk |= {"ipol": True, "size": 3, "data": "YWNr"} | fields
        return b"\x02" + token + b"\x03" + json.dumps({"txpk": txpk}).encode()

    def ask(self, **fields):
        """Request a downlink, and return the error of its TX_ACK."""
        self.send(self.request(**fields))
        answer = self.receive(5)
        assert answer[:3] == b"\x02ab"
        return json.loads(answer[12:])["txpk_ack"]["error"]


@pytest.fixture
def server():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        yield Server(udp)
