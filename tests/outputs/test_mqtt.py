"""The MQTT sink, against a Mosquitto that each test starts on loopback."""

import getpass
import json
import logging
import os
import queue
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest

import lorafast as lf
from lorafast.outputs import mqtt
from lorafast.outputs.jsonl import json_line
from lorafast.outputs.mqtt import PASSWORD_VARIABLE, Broker, MqttSink, parse_broker
from lorafast.pipeline.sink import Report

PATIENCE_S = 60
SECRET = "s3cret/@ é"


@pytest.fixture(autouse=True)
def _no_password(monkeypatch):
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)


@pytest.mark.parametrize(
    ("url", "broker"),
    [
        ("mqtt://hub", Broker("hub", 1883, False, "lorafast/packets")),
        ("mqtts://hub/", Broker("hub", 8883, True, "lorafast/packets")),
        ("MQTT://[::1]:99/roof/a%20b", Broker("::1", 99, False, "roof/a b")),
        ("mqtt://me:a%2Fb@c%23@hub", Broker("hub", 1883, False, "lorafast/packets", "me", "a/b@c#")),
    ],
)
def test_url_is_read(url, broker):
    assert parse_broker(url) == broker


@pytest.mark.parametrize(
    "rest",
    [
        "",
        ":0",
        ":65536",
        ":x",
        "hub/#",
        "hub/a/+",
        "hub/%00",
        "hub?qos=1",
        "a..b",
        "[::1",
        "hub/" + "a" * 70000,
    ],
    ids=lambda rest: rest[:12],
)
def test_bad_url_is_refused_without_its_password(rest):
    with pytest.raises(ValueError, match=r"mqtt|MQTT") as refusal:
        parse_broker(f"mqtt://me:hunter2@{rest}")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("url", ["hub", "hub:1883", "http://hub:80", "mqtt://me:12/34@hub", "mqtt://:pw@hub"])
def test_url_that_could_mean_something_else_is_refused(url):
    with pytest.raises(ValueError, match="--mqtt"):
        parse_broker(url)


def test_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "paho", None)
    with pytest.raises(ImportError, match=r"\[serve\]"):
        MqttSink("mqtt://127.0.0.1")


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)


def program(name):
    return shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")


def free_ports(count):
    with ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


class Mosquitto:
    """The subscriber has a port of its own, and a session that is made before the sink's `port` first
    opens and that outlives a restart. So it misses nothing."""

    def __init__(self, folder):
        self.folder, self.process = folder, None
        self.port, self._own_port = free_ports(2)
        self._messages = queue.SimpleQueue()
        self._subscriber = None

    def start(self, settings="allow_anonymous true"):
        if self._subscriber is None:
            self._run("")
            self._subscribe()
            self.stop()
        self._run(f"listener {self.port} 127.0.0.1\n{settings}")

    def stop(self):
        if self.process:
            self.process.send_signal(signal.SIGCONT)
            self.process.terminate()
            self.process.wait()

    def close(self):
        self.stop()
        if self._subscriber:
            self._subscriber.disconnect()
            self._subscriber.loop_stop()

    def receive(self):
        return self._messages.get(timeout=PATIENCE_S)

    def numbers(self, count):
        """The next so many different packets. One may come twice after a broken connection."""
        got = {}
        while len(got) < count:
            got[int(bytes.fromhex(json.loads(self.receive().payload)["payload"]))] = None
        return list(got)

    def _run(self, listener):
        log, config = self.folder / "log", self.folder / "mosquitto.conf"
        config.write_text(
            f"per_listener_settings true\nuser {getpass.getuser()}\nmax_queued_messages 0\n"
            f"persistence true\npersistence_location {self.folder}/\n"
            f"listener {self._own_port} 127.0.0.1\nallow_anonymous true\n{listener}\n"
        )
        with log.open("w") as stream:
            self.process = subprocess.Popen([program("mosquitto"), "-c", config], stderr=stream)
        until(lambda: " running" in log.read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, log.read_text()

    def _subscribe(self):
        from paho.mqtt.client import CallbackAPIVersion, Client

        self._subscriber = client = Client(CallbackAPIVersion.VERSION2, "subscriber", clean_session=False)
        client.on_connect = lambda *_: client.subscribe("#", qos=1)
        client.on_subscribe = lambda *_: (setattr(client, "on_subscribe", None), self._messages.put(None))
        client.on_message = lambda _client, _data, message: self._messages.put(message)
        client.reconnect_delay_set(0.05, 0.05)
        client.connect("127.0.0.1", self._own_port)
        client.loop_start()
        self.receive()


@pytest.fixture
def broker(require, tmp_path, caplog):
    require("mosquitto", program("mosquitto"))
    pytest.importorskip("paho.mqtt")
    caplog.set_level(logging.INFO)
    with closing(Mosquitto(tmp_path)) as made:
        yield made


@pytest.fixture
def publish(broker):
    with ExitStack() as stack:
        yield lambda url="mqtt://{}", **options: stack.enter_context(
            closing(MqttSink(url.format(f"127.0.0.1:{broker.port}"), **options))
        )


@pytest.fixture
def numbered(uplink):
    return lambda *bounds: [Report(uplink(payload=b"%d" % number)) for number in range(*bounds)]


@pytest.mark.slow
def test_packet_arrives_as_its_json_line(broker, publish, uplink):
    broker.start()
    report = Report(uplink(), {"network": "aprs", "text": "é\n"})
    for url, topic in ("mqtt://{}", "lorafast/packets"), ("mqtt://{}/roof/lora", "roof/lora"):
        sink = publish(url)
        sink.write([report])
        message = broker.receive()
        assert (message.topic, message.payload.decode()) == (topic, json_line(report))
        assert (message.qos, message.retain) == (1, False)


@pytest.mark.slow
def test_packets_wait_for_a_broker_that_starts_late_and_restarts(broker, publish, numbered, caplog):
    sink = publish()
    sink.write(numbered(50))
    until(lambda: "refused; trying again" in caplog.text)
    broker.start()
    assert broker.numbers(50) == list(range(50))
    broker.stop()
    sink.write(numbered(50, 100))
    broker.start()
    later = []
    while 99 not in later:
        later += broker.numbers(1)
    assert sorted({number for number in later if number >= 50}) == list(range(50, 100))
    until(lambda: sink.drain(0.05))
    assert sink.dropped == 0
    assert "the connection was lost" in caplog.text


@pytest.mark.slow
def test_full_queue_drops_the_oldest_and_counts_them(broker, publish, numbered, caplog):
    sink = publish(most_queued=30)
    sink.write(numbered(100))
    assert sink.dropped == 70
    assert caplog.text.count("the oldest are dropped") == 1
    broker.start()
    assert broker.numbers(30) == list(range(70, 100))


@pytest.mark.slow
def test_source_that_heeds_congestion_loses_nothing(broker, publish, numbered):
    broker.start()
    sink = publish(most_queued=30)
    for first in range(0, 500, 10):
        while sink.congested and not sink.drain(0.05):
            pass
        sink.write(numbered(first, first + 10))
    assert sink.dropped == 0
    assert broker.numbers(500) == list(range(500))


@pytest.mark.slow
def test_frozen_broker_is_given_up_and_its_packets_counted(broker, publish, numbered, caplog, monkeypatch):
    broker.start()
    sink = publish(most_queued=30)
    until(lambda: "publishing to" in caplog.text)
    broker.process.send_signal(signal.SIGSTOP)
    sink.write(numbered(1000))
    assert (sink.dropped, sink.drain(0)) == (970, False)
    monkeypatch.setattr(mqtt, "_PATIENCE_S", 0.1)
    until(lambda: sink.drain(0.05))
    sink.close()
    sink.close()
    assert sink.dropped == 1000


@pytest.mark.slow
def test_rx_publishes_all_that_it_prints_before_it_ends(broker, tmp_path):
    broker.start()
    quiet = np.zeros(4000, np.complex64)
    frames = [part for number in range(40) for part in (quiet, lf.modulate(b"%d" % number), quiet)]
    np.concatenate(frames).tofile(tmp_path / "air.cf32")
    flags = f"rx air.cf32 --rate 125k --json --pcap air.pcap --mqtt mqtt://127.0.0.1:{broker.port}"
    done = subprocess.run(
        [sys.executable, "-m", "lorafast", *flags.split()], cwd=tmp_path, capture_output=True, check=True
    )
    assert b"dropped" not in done.stderr
    assert [broker.receive().payload for _ in range(40)] == done.stdout.splitlines()


@pytest.mark.parametrize("answer", [b"HTTP/1.1 400 Bad Request\r\n\r\n" * 9, b"\x30\x01\x00"])
def test_server_that_is_no_broker_is_named_and_tried_again(answer, caplog):
    pytest.importorskip("paho.mqtt")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        with closing(MqttSink(f"mqtt://127.0.0.1:{server.getsockname()[1]}")):
            for _ in range(2):
                with server.accept()[0] as peer:
                    assert b"MQTT" in peer.recv(100)
                    peer.sendall(answer)
    assert re.search("no MQTT answer|not MQTT", caplog.text)


@pytest.fixture
def guarded(broker, require):
    """The broker with TLS and a password. Gives its certificate."""
    require("openssl", program("openssl"))
    key, certificate, users = (broker.folder / name for name in ("key.pem", "certificate.pem", "users"))
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=broker -days 2"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *request.split(), *names], check=True, capture_output=True)
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", users, "me", SECRET], check=True)
    broker.start(f"certfile {certificate}\nkeyfile {key}\npassword_file {users}")
    return str(certificate)


@pytest.mark.slow
def test_tls_and_a_password_from_the_environment(broker, guarded, publish, numbered, monkeypatch, caplog):
    monkeypatch.setenv("SSL_CERT_FILE", guarded)
    monkeypatch.setenv(PASSWORD_VARIABLE, SECRET)
    publish("mqtts://me@{}").write(numbered(1))
    assert broker.numbers(1) == [0]
    assert "s3cret" not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("url", "trusted", "cause"),
    [
        ("mqtts://me:wrong-s3cret@{}", True, "check the user and the password"),
        ("mqtts://me@{}", False, "self-signed certificate; SSL_CERT_FILE"),
        ("mqtts://me@localhost:{port}", True, "Hostname mismatch"),
        ("mqtt://me@{}", True, "mqtt:// or mqtts://"),
    ],
)
def test_cause_of_a_failure_is_named(broker, guarded, publish, monkeypatch, caplog, url, trusted, cause):
    if trusted:
        monkeypatch.setenv("SSL_CERT_FILE", guarded)
    monkeypatch.setenv(PASSWORD_VARIABLE, SECRET)
    publish(url.replace("{port}", str(broker.port)))
    until(lambda: "trying again" in caplog.text)
    assert cause in caplog.text
    assert "s3cret" not in caplog.text
