"""A real Dask scheduler and workers, as processes on the loopback interface."""

import json
import socket
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import pytest

import lorafast as lf
from lorafast import lab
from lorafast.pipeline import executors

distributed = pytest.importorskip("distributed")
LOOPBACK_ONLY = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
LINK = lab.Link(length=8, air=lab.Air(crystal_ppm=(-20, 20)), decoder="paper")


@dataclass
class Cluster:
    folder: Path
    address: str = ""
    processes: list = field(default_factory=list)

    def _start(self, *words):
        line = [sys.executable, "-m", "dask", *words, *LOOPBACK_ONLY]
        self.processes.append(subprocess.Popen(line, cwd=self.folder, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def start_scheduler(self):
        told = self.folder / "scheduler.json"
        scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", told)
        while not (told.exists() and told.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        self.address = json.loads(told.read_text())["address"]

    def start_workers(self, count):
        words = ["worker", self.address, "--no-nanny", "--nthreads", "1", "--local-directory", self.folder]
        started = [self._start(*words) for _ in range(count)]
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=60)
        return started


@pytest.fixture
def cluster(tmp_path):
    made = Cluster(tmp_path)
    try:
        made.start_scheduler()
        yield made
    finally:
        for process in made.processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_results_equal_the_local_ones_though_workers_are_killed_midway(cluster, long_recording, command):
    first, second, _ = cluster.start_workers(3)
    run = {"snr_db": [-10, -8], "frames": 800, "errors": 150}
    points = list(lab.sweep(LINK, **run, cluster=cluster.address, progress=lambda *_: first.kill()))
    assert first.wait(5) != 0
    assert points == list(lab.sweep(LINK, **run))

    path, payloads = long_recording
    decoding = {"rate": 250e3, "channels": lf.Channel(sfs=(7,)), "chunk_s": 1.0}
    chunks = lab.decode_recordings([path, path], cluster=cluster.address, **decoding)
    head = next(chunks)
    second.kill()
    assert [head, *chunks] == list(lab.decode_recordings([path, path], **decoding))

    out, _ = command(f"rx {path} --rate 250k --json --cluster {cluster.address}").communicate()
    assert [json.loads(line)["payload"] for line in out.splitlines()] == [each.hex() for each in payloads]


@pytest.mark.slow
def test_a_lost_scheduler_ends_a_sweep_with_a_message_and_its_rows(cluster, command):
    cluster.start_workers(1)
    csv = cluster.folder / "rates.csv"
    sim = command(f"sim --snr 0:99:0.1 --frames 20 --csv {csv} --cluster {cluster.address}")
    assert [sim.stdout.readline() for _ in range(3)][-1].split()[:2] == ["0.00", "20"]
    cluster.processes[0].kill()
    _, said = sim.communicate(timeout=60)
    assert (sim.returncode, "was lost" in said, "Traceback" in said) == (1, True, False)
    assert next(iter(lab.read_csv(csv).values()))[0].frames == 20


@pytest.mark.slow
def test_a_request_that_breaks_before_the_client_notices_names_the_scheduler(cluster, monkeypatch):
    def breaks(client):
        assert client.status == "running"
        raise distributed.comm.CommClosedError("Connection reset by peer")

    monkeypatch.setattr(distributed.Client, "nthreads", breaks)
    with pytest.raises(lf.LorafastError, match=f"scheduler at {cluster.address} was lost"):
        next(lab.sweep(LINK, [0], cluster=cluster.address))


@pytest.mark.slow
def test_a_cluster_without_workers_says_how_to_start_one(cluster, monkeypatch):
    monkeypatch.setattr(executors, "_WAIT_FOR_WORKERS_S", 1)
    with pytest.raises(lf.LorafastError, match="dask worker tcp://"):
        list(lab.sweep(LINK, [0], cluster=cluster.address))


def test_an_address_without_a_scheduler_says_so(monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(lf.LorafastError, match="no Dask scheduler answers"):
            list(lab.sweep(LINK, [0], cluster=f"127.0.0.1:{closed.getsockname()[1]}"))
