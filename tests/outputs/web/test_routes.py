"""The server's process, fed through the sink and asked over loopback."""

import asyncio
import json
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from itertools import islice

import pytest

from lorafast import LorafastError
from lorafast.outputs.jsonl import json_line
from lorafast.outputs.web.board import MOST_PACKETS
from lorafast.outputs.web.process import MOST_WAITING
from lorafast.outputs.web.sink import WebSink
from lorafast.pipeline.sink import Report
from lorafast.pipeline.source import Origin, Status
from lorafast.receiver import Stats

ORIGIN = Origin(name="sim:", rate=1e6, center=868e6)


def status(samples, packets=0, lost=0, **more):
    stats = Stats(samples=samples, lost_samples=lost, packets=packets, crc_failed=1, rejected={})
    return Status(stats=stats, seconds=samples / 1e6, lost_samples=lost, **more)


@pytest.fixture
def numbered(uplink):
    return lambda *bounds: [Report(uplink(payload=b"%d" % number)) for number in range(*bounds)]


def numbers(packets):
    return [int(bytes.fromhex(packet["payload"])) for packet in packets]


def numbers_in(events, count):
    return numbers(json.loads(event["data"]) for event in islice(events, count))


def test_packets_are_the_latest_and_events_are_the_new(sink, site, until, uplink, numbered):
    assert site.packets() == []
    sink.begin(ORIGIN)
    sink.write(numbered(MOST_PACKETS + 5))
    until(lambda: numbers(site.packets()) == list(range(5, MOST_PACKETS + 5)))
    events = site.events()
    report = Report(uplink(), {"network": "aprs", "text": "a\n\nevent: b\r\u2028 </script> é"}, "a b.wav")
    sink.write([report])
    event = next(events)
    assert (event["event"], event["data"]) == ("packet", json_line(report))
    assert site.packets()[-1] == json.loads(json_line(report))

    sink.write(numbered(3))
    assert numbers_in(site.events(Last_Event_ID=event["id"]), 3) == [0, 1, 2]
    until(lambda: numbers(site.packets()[-1:]) == [2])
    assert numbers_in(site.events(Last_Event_ID="earlier-5000"), 1) == [9]


def test_health_and_metrics_follow_the_run_over_several_sources(sink, site, until):
    assert site.open("/health").status == 503
    assert site.metrics()["lorafast_packets_total"] == 0
    sink.begin(ORIGIN)
    sink.update(status(1000, packets=3, lost=40))
    sink.end()
    sink.begin(ORIGIN)
    growing = iter(range(1, 10**6))
    until(lambda: sink.update(status(next(growing))) or site.open("/health").status == 200)
    sink.update(status(10**6, packets=2, lost=2, load=0.25, dropped={"mqtt": 7}))
    sink.end()
    until(lambda: site.open("/health").read() == b"ended\n")
    assert site.open("/health").status == 503
    assert site.metrics() == {
        "lorafast_packets_total": 5,
        "lorafast_crc_failed_total": 2,
        "lorafast_samples_total": 1_001_000,
        "lorafast_lost_samples_total": 42,
        "lorafast_load_ratio": 0.25,
        "lorafast_dropped_packets_total mqtt": 7,
    }


def test_server_only_reads_and_only_for_this_machine(sink, site):
    assert sink.url.startswith("http://127.0.0.1:")
    for path in "/", "/packets", "/events", "/metrics", "/health", "/page/feed", "/page/main.js":
        assert site.open(path, Host="rebound.example").status == 403
        assert site.open(path, Host="localhost:9").status == (503 if path == "/health" else 200)
        assert {site.open(path, method).status for method in ("POST", "PUT", "DELETE")} == {405}
    assert {site.open(path).status for path in ("/page/../sink.py", "/page/..%2Fsink.py", "/x")} == {404}
    assert site.open("/events", "HEAD").read() == b""

    page = site.open("/")
    assert page.headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self';")
    assert "Access-Control-Allow-Origin" not in page.headers
    links = re.findall(r'(?:src|href)="([^"]*)"', page.read().decode())
    assert {site.open(f"/{link}").status for link in links if link != "health"} == {200}


def test_port_in_use_is_named(site):
    with pytest.raises(LorafastError, match=rf"cannot listen on 127.0.0.1:{site.port}: .*in use"):
        WebSink(str(site.port))


def test_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    with pytest.raises(ImportError, match=r"\[serve\]"):
        WebSink("0")


@pytest.mark.slow
def test_clients_that_read_nothing_hold_up_no_other(sink, site, uplink):
    sink.begin(ORIGIN)
    with ExitStack() as stack:
        for path in [b"/events", b"/page/feed"] * 5:
            stalled = stack.enter_context(socket.socket())
            stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            stalled.connect(("127.0.0.1", site.port))
            stalled.sendall(b"GET %s HTTP/1.1\r\nHost: localhost\r\n\r\n" % path)
        events = site.events()
        # 9 MB, which is twice what the system's buffers take.
        for first in range(0, 10_000, 200):
            wanted = list(range(first, first + 200))
            sink.write([Report(uplink(payload=b"%255d" % number)) for number in wanted])
            assert numbers_in(events, 200) == wanted


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP")
def test_frozen_server_holds_up_neither_the_receiver_nor_its_end(sink, numbered):
    server = sink._server._process
    server.send_signal(signal.SIGSTOP)
    sink.begin(ORIGIN)
    for _ in range(3):
        sink.write(numbered(MOST_WAITING))
    assert MOST_WAITING <= sink.dropped <= 2 * MOST_WAITING
    sink.close()
    assert server.poll() is not None


def test_receiver_outlives_the_server(sink, until, numbered, caplog):
    sink._server._process.kill()
    sink.begin(ORIGIN)
    until(lambda: sink.write(numbered(1)) or "the web server has ended" in caplog.text)


@pytest.mark.slow
def test_server_ends_quietly_with_a_receiver_that_is_killed(visit):
    script = "from lorafast.outputs.web.sink import WebSink; print(WebSink('0').url, flush=True); input()"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as receiver:
        site = visit(receiver.stdout.readline().strip())
        events = site.events()
        with socket.create_connection(("127.0.0.1", site.port)) as garbled:
            garbled.sendall(b"\x16\x03\x01 not HTTP\r\n\r\n")
            assert b" 400 " in garbled.recv(100)
        receiver.kill()
        assert list(events) == []
        # The server shares this pipe, so it ends only when the server has.
        assert receiver.stderr.read() == ""


@pytest.mark.slow
def test_stalled_client_is_cut_off_and_frees_its_place(monkeypatch):
    testing = pytest.importorskip("aiohttp.test_utils")
    from lorafast.outputs.web import routes

    monkeypatch.setattr(routes, "MOST_STREAMS", 1)
    monkeypatch.setattr(routes, "_STALL_S", 0.2)
    line = "packet 1  " + json.dumps({"payload": "00" * 5000})

    async def visit():
        served = routes.Routes("127.0.0.1")
        async with (
            asyncio.timeout(60),
            testing.TestClient(testing.TestServer(served.application())) as client,
        ):

            async def status_of(path):
                async with client.get(path) as response:
                    return response.status

            async with client.get("/events"):
                assert [await status_of(path) for path in ("/packets", "/metrics")] == [503, 200]
                while await status_of("/packets") == 503:
                    await served.take([line] * 20)
                    await asyncio.sleep(0.01)

    asyncio.run(visit())
