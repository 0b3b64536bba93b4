"""The sink of `rx --mqtt`: each packet's JSON to a broker, by MQTT 3.1.1 with QoS 1.

Packets wait in one bounded queue, and leave it only when the broker has acknowledged them. So they
outlive a broken connection, and one whose acknowledgement was lost arrives twice.
"""

import logging
import os
import ssl
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

from lorafast._text import printable
from lorafast.outputs.jsonl import json_line
from lorafast.pipeline.sink import Report, Sink
from lorafast.pipeline.source import Origin

if TYPE_CHECKING:
    from paho.mqtt.client import Client

_LOG = logging.getLogger(__name__)
PASSWORD_VARIABLE = "LORAFAST_MQTT_PASSWORD"
_DEFAULT_TOPIC = "lorafast/packets"
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
# About 6 MB, and hours of a busy gateway's traffic.
MOST_QUEUED = 10_000
# Packets under way at once; Mosquitto's own default.
_WINDOW = 20
_KEEPALIVE_S = 30
# The pause before another attempt doubles from the first to the second.
_RETRY_S = 0.25, 5.0
# How often a connection is tended while an answer is due, and while none is.
_POLL_S, _IDLE_S = 0.05, 1.0
# The end of a run, or a file that runs ahead of the broker, waits this long for each acknowledgement.
_PATIENCE_S = 5.0
_LONGEST_STRING = 65535
# "Bad user name or password" and "Not authorized", which the library gives by MQTT 5's numbers.
_LOGIN_REFUSALS = 134, 135


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: bool
    topic: str
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _fits(text: str) -> bool:
    try:
        return len(text.encode()) <= _LONGEST_STRING
    except UnicodeError:
        return False


def parse_broker(url: str) -> Broker:
    """Read `mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT][/TOPIC]`. No error repeats any part of it."""
    try:
        parts = urlsplit(url.strip(), allow_fragments=False)
        port = _DEFAULT_PORTS[parts.scheme] if parts.port is None else parts.port
        usable = parts.scheme in _DEFAULT_PORTS and port and (parts.hostname or "").encode("idna")
    except (KeyError, ValueError):
        usable = False
    # An @ after the host is most likely the end of a password with a slash in it.
    if not usable or not parts.hostname or "?" in url or "@" in parts.path:
        raise ValueError(
            "--mqtt takes mqtt://HOST[:PORT][/TOPIC] or mqtts://..., with a port from 1 to 65535 and "
            "perhaps USER@ before the host; within a name or a password write / ? @ as %2F %3F %40"
        )
    topic = unquote(parts.path[1:]) or _DEFAULT_TOPIC
    if "+" in topic or "#" in topic or not topic.isprintable():
        raise ValueError("the topic of --mqtt cannot hold the wildcards + and #, or control characters")
    user = unquote(parts.username) if parts.username else None
    password = unquote(parts.password) if parts.password else os.environ.get(PASSWORD_VARIABLE) or None
    if password and not user:
        raise ValueError(f"a password, as in {PASSWORD_VARIABLE}, needs a user: --mqtt mqtt://USER@HOST")
    if not all(_fits(text or "") for text in (topic, user, password)):
        raise ValueError(f"MQTT's topic, user and password must each be UTF-8 of at most {_LONGEST_STRING} B")
    return Broker(parts.hostname, port, parts.scheme == "mqtts", topic, user, password)


class MqttSink(Sink):
    """Publishes to `url` from a thread, whether or not the broker is up yet.

    When the queue is full, its oldest packet is dropped. So are those that it still holds at `close`.
    """

    name = "mqtt"

    def __init__(self, url: str, *, most_queued: int = MOST_QUEUED) -> None:
        self._broker = parse_broker(url)
        if find_spec("paho") is None:
            raise ImportError("--mqtt needs paho-mqtt, of the extra [serve]: pip install paho-mqtt")
        from paho.mqtt.enums import CallbackAPIVersion

        self._callbacks = CallbackAPIVersion.VERSION2
        self._tls = ssl.create_default_context() if self._broker.tls else None
        self._most_queued = most_queued
        self._changed = threading.Condition()
        self._try_now = threading.Event()
        self._queue: deque[str] = deque()
        self._under_way: dict[int, str] = {}
        self._waiting_since = time.monotonic()
        self._live, self._connected, self._stopped = True, False, False
        self._trouble: str | None = None
        self._overflowing = False
        self._thread = threading.Thread(target=self._run, name="lorafast-mqtt", daemon=True)
        self._thread.start()

    def begin(self, origin: Origin) -> None:
        self._live = origin.live

    def write(self, reports: Sequence[Report]) -> None:
        lines = [*map(json_line, reports)]
        with self._changed:
            if not self._held():
                self._waiting_since = time.monotonic()
            self._queue.extend(lines)
            while self._queue and self._held() > self._most_queued:
                self._drop_oldest()
            self._changed.notify_all()

    def end(self) -> None:
        # After a long run the broker may have just come back, and gets one more chance.
        if self._live:
            self._waiting_since = time.monotonic()
            self._try_now.set()

    @property
    def congested(self) -> bool:
        return self._held() > self._most_queued // 2

    def drain(self, timeout_s: float) -> bool:
        """A broker that has long been silent is not waited for. Its packets stay queued."""
        with self._changed:
            return self._is_silent() or self._changed.wait_for(lambda: not self._held(), timeout_s)

    def discard(self) -> None:
        with self._changed:
            self.dropped += self._held()
            self._queue.clear()
            self._under_way.clear()

    def close(self) -> None:
        self._stopped = True
        self.discard()
        with self._changed:
            self._changed.notify_all()
        self._try_now.set()
        # Only an attempt to connect can hold the thread longer, and it cleans up by itself.
        self._thread.join(10 * _POLL_S)

    def _held(self) -> int:
        return len(self._queue) + len(self._under_way)

    def _is_silent(self) -> bool:
        return time.monotonic() - self._waiting_since > _PATIENCE_S

    def _drop_oldest(self) -> None:
        self._queue.popleft()
        self.dropped += 1
        if not self._overflowing:
            _LOG.warning("%d packets wait for the MQTT broker; the oldest are dropped", self._most_queued)
        self._overflowing = True

    def _run(self) -> None:
        pause_s = _RETRY_S[0]
        while not self._stopped:
            began = time.monotonic()
            trouble = self._session()
            with self._changed:
                self._connected = False
                self._queue.extendleft(reversed(self._under_way.values()))
                self._under_way.clear()
            if trouble != self._trouble and not self._stopped:
                _LOG.warning("MQTT broker %s: %s; trying again", self._broker, trouble)
            self._trouble = trouble
            if time.monotonic() - began > _RETRY_S[1]:
                pause_s = _RETRY_S[0]
            self._try_now.wait(pause_s)
            self._try_now.clear()
            pause_s = min(2 * pause_s, _RETRY_S[1])

    def _session(self) -> str:
        """One connection, from its start to its end, of which it gives the cause."""
        refusals: list[str] = []

        def on_connect(_client: "Client", _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
            if reason.is_failure:
                hint = "; check the user and the password" * (reason.value in _LOGIN_REFUSALS)
                refusals.append(f"it refused the connection ({reason}){hint}")
            else:
                self._connected, self._trouble = True, None
                _LOG.info("publishing to %s on %s", printable(self._broker.topic), self._broker)

        client = self._new_client()
        client.on_connect = on_connect
        try:
            client.connect(self._broker.host, self._broker.port, _KEEPALIVE_S)
            while not self._stopped and not client.loop(self._publish_some(client)):
                pass
        except ssl.SSLCertVerificationError as error:
            return f"{error.verify_message.rstrip('.')}; SSL_CERT_FILE can name your own authority"
        except OSError as error:
            return error.strerror or str(error)
        except Exception:
            # The library lets a malformed answer raise whatever it happens to.
            return "its answer is not MQTT"
        finally:
            with suppress(OSError):
                client.disconnect()
            if connection := client.socket():
                connection.close()
        if self._connected:
            return "the connection was lost"
        return refusals[0] if refusals else "it gave no MQTT answer; check the port, and mqtt:// or mqtts://"

    def _new_client(self) -> "Client":
        from paho.mqtt.client import Client

        # 23 letters and digits are the name that every broker must take.
        client = Client(self._callbacks, f"lorafast{os.urandom(7).hex()}", reconnect_on_failure=False)
        client.on_publish = self._note_acknowledgement
        if self._broker.user:
            client.username_pw_set(self._broker.user, self._broker.password)
        if self._tls:
            client.tls_set_context(self._tls)
        return client

    def _publish_some(self, client: "Client") -> float:
        """Fill the window, after a wait for packets if idle. Returns how long to wait for an answer."""
        if not self._connected:
            return _POLL_S
        with self._changed:
            self._changed.wait_for(lambda: self._held() or self._stopped, _IDLE_S)
            while self._queue and len(self._under_way) < _WINDOW and not self._stopped:
                # The socket does not block, so neither does this.
                number = client.publish(self._broker.topic, self._queue[0], qos=1).mid
                self._under_way[number] = self._queue.popleft()
            if not self._held():
                self._overflowing = False
            return _POLL_S if self._under_way else 0.0

    def _note_acknowledgement(self, _client: "Client", _data: Any, number: int, *_: Any) -> None:
        with self._changed:
            self._under_way.pop(number, None)
            self._waiting_since = time.monotonic()
            self._changed.notify_all()
