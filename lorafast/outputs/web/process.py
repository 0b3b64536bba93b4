"""The receiver's end of the server's process: starting it, feeding it without ever waiting, and ending it."""

import json
import logging
import os
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from datetime import datetime
from typing import Any

from lorafast.errors import LorafastError
from lorafast.outputs.web.address import joined
from lorafast.outputs.web.board import WATERFALL_ROWS

_LOG = logging.getLogger(__name__)
# Packets that may wait for a busy server, about 6 MB. The oldest give way.
MOST_WAITING = 10_000
# How long the server has to take the last lines, and again to end.
_LINGER_S = 1.0


class ServerProcess:
    """Listens once it is made, on `port`. A thread of its own writes to the pipe."""

    def __init__(self, host: str, port: int) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "lorafast.outputs.web", host, str(port)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        assert self._process.stdout and self._process.stdin
        self._pipe = self._process.stdin
        with self._process.stdout as answers:
            answer = answers.readline().decode(errors="replace").strip()
        if not answer.startswith("port "):
            self._pipe.close()
            self._process.wait()
            raise LorafastError(
                f"--web cannot listen on {joined(host, port)}: {answer or 'it did not start'}"
            )
        self.port = int(answer.removeprefix("port "))
        self._changed = threading.Condition()
        self._packets: deque[str] = deque(maxlen=MOST_WAITING)
        self._rows: deque[str] = deque(maxlen=WATERFALL_ROWS)
        self._status: deque[str] = deque(maxlen=1)
        self._closing = False
        self._thread = threading.Thread(target=self._feed, name="lorafast-web", daemon=True)
        self._thread.start()

    def send_packets(self, source: int, packets: list[tuple[datetime | None, str]]) -> int:
        """Each is its time, if any clock tells it, and its JSON. Returns how many older ones gave way."""
        lines = [f"packet {source} {when.isoformat() if when else ''} {text}\n" for when, text in packets]
        return self._put(self._packets, lines)

    def send_rows(self, source: int, rows: list[dict[str, Any]]) -> None:
        self._put(self._rows, [f"row {source} {json.dumps(row | {'source': source})}\n" for row in rows])

    def send_status(self, source: int, status: dict[str, Any]) -> None:
        self._put(self._status, [f"status {source} {json.dumps(status)}\n"])

    def close(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify()
        try:
            self._thread.join(_LINGER_S)
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_LINGER_S)
        finally:
            self._process.kill()
            self._process.wait()

    def _put(self, queue: deque[str], lines: list[str]) -> int:
        with self._changed:
            offered = len(queue) + len(lines)
            queue.extend(lines)
            self._changed.notify()
            return offered - len(queue)

    def _take(self) -> str:
        """All that waits, the status last; nothing only at the end."""
        queues = self._rows, self._packets, self._status
        with self._changed:
            self._changed.wait_for(lambda: self._closing or any(queues))
            text = "".join(line for queue in queues for line in queue)
            for queue in queues:
                queue.clear()
        return text

    def _feed(self) -> None:
        try:
            with self._pipe:
                while text := self._take():
                    self._pipe.write(text.encode())
                    self._pipe.flush()
        except OSError:
            if not self._closing:
                _LOG.warning(
                    "the web server has ended with status %d; decoding goes on", self._process.wait()
                )
