"""A web sink or a whole `rx --web` on a free port of loopback, and a client for it."""

import http.client
import json
import re
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import pytest

from lorafast.outputs.web.sink import WebSink

PATIENCE_S = 60


def _until(condition):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)
    return value


@pytest.fixture(scope="session")
def until():
    return _until


class Site:
    """The client's side of the server at `url`."""

    def __init__(self, url, stack):
        self.url, self.port, self._stack = url, int(url.rstrip("/").rpartition(":")[2]), stack

    def open(self, path, method="GET", **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_S)
        self._stack.callback(connection.close)
        connection.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
        return connection.getresponse()

    def packets(self):
        return json.load(self.open("/packets"))

    def metrics(self):
        """Each sample's value, by its name and labels, as Prometheus's own client reads them."""
        parser = pytest.importorskip("prometheus_client.parser")
        families = parser.text_string_to_metric_families(self.open("/metrics").read().decode())
        return {" ".join([s.name, *s.labels.values()]): s.value for each in families for s in each.samples}

    def events(self, path="/events", **headers):
        """Subscribes at once, and gives each event's fields."""
        response = self.open(path, **headers)
        assert response.headers["Content-Type"] == "text/event-stream"

        def read():
            fields = {}
            for line in map(bytes.decode, response):
                if line == "\n" and fields:
                    yield fields
                    fields = {}
                elif line[0] not in ":\n":
                    name, _, fields[name] = line.removesuffix("\n").partition(": ")

        return read()


@pytest.fixture
def visit():
    pytest.importorskip("aiohttp")
    with ExitStack() as stack:
        yield lambda url: Site(url, stack)


@pytest.fixture
def sink():
    pytest.importorskip("aiohttp")
    with closing(WebSink("0")) as made:
        yield made


@pytest.fixture
def site(sink, visit):
    return visit(sink.url)


@pytest.fixture
def serve(tmp_path, visit):
    """Starts `rx --json --web`, and gives the process and its site. Its stdout is the file `out`."""
    with ExitStack() as stack:

        def start(*words, port=0):
            command = [sys.executable, "-m", "lorafast", "rx", *words, "--json", "--web", str(port)]
            with open(tmp_path / "out", "wb") as out, open(tmp_path / "err", "wb") as err:
                process = subprocess.Popen(
                    command, cwd=tmp_path, stdin=subprocess.PIPE, stdout=out, stderr=err
                )
            stack.enter_context(process)
            stack.callback(process.kill)

            def announced():
                said = (tmp_path / "err").read_text()
                assert process.poll() is None, said
                return re.search(r"serving on (\S+/)", said)

            return process, visit(_until(announced)[1])

        yield start
