"""All that the server knows: the latest packets, nodes, waterfall rows and status, each within a bound."""

import json
import math
import time
from collections import deque
from itertools import islice, takewhile
from typing import Any, Generic, TypeVar

T = TypeVar("T")

MOST_PACKETS = 1000
MOST_NODES = 500
WATERFALL_ROWS = 400
# Several times the longest pause between the blocks of a working source.
SILENCE_S = 5.0
_SNRS_PER_NODE = 16
# What a node last said of itself.
_NODE_FACTS = ("name", "battery_percent", "voltage_v", "temperature_c")
_POSITION = ("latitude", "longitude", "altitude_m")


class Latest(Generic[T]):
    """The last few of a series, numbered from 1. A reader holds only the last number that it saw."""

    def __init__(self, most: int) -> None:
        self._items: deque[T] = deque(maxlen=most)
        self.count = 0

    def add(self, item: T) -> None:
        self._items.append(item)
        self.count += 1

    def after(self, seen: int, most: int | None = None) -> list[tuple[int, T]]:
        """Those that are still kept, oldest first, with their numbers."""
        gone = self.count - len(self._items)
        numbered = islice(enumerate(self._items, gone + 1), max(seen - gone, 0), None)
        return list(islice(numbered, most))


def _sender(contents: dict[str, Any]) -> str | None:
    """The address in a downlink is its receiver's. MeshCore's channel texts carry only a name."""
    if contents.get("kind") in ("downlink", "join_accept"):
        return None
    return next((contents[key] for key in ("from", "dev_addr", "dev_eui", "name") if key in contents), None)


class Board:
    """Takes the receiver's lines. `packets` and `rows` keep their JSON as it came."""

    def __init__(self) -> None:
        self.packets: Latest[tuple[str, str]] = Latest(MOST_PACKETS)
        """Each one's time, which may be empty, and its JSON. That of a pipe's packet has no time."""
        self.rows: Latest[str] = Latest(WATERFALL_ROWS)
        self.status: dict[str, Any] = {}
        self.latest_source = 0, 0
        """The number of the latest packet's source, and that of the first packet from it."""
        self._nodes: dict[tuple[str, str], dict[str, Any]] = {}
        self._samples_at = -math.inf

    def take(self, line: str) -> None:
        kind, source, text = line.split(" ", 2)
        if kind == "packet":
            when, _, text = text.partition(" ")
            self.packets.add((when, text))
            if int(source) != self.latest_source[0]:
                self.latest_source = int(source), self.packets.count
            self._note_sender(json.loads(text) | {"time": when})
        elif kind == "row":
            self.rows.add(text)
        else:
            self._note_status(json.loads(text))

    @property
    def state(self) -> str:
        """`receiving` while samples arrive, `ended` after the last, and else `silent`."""
        if self.status.get("ended"):
            return "ended"
        return "receiving" if time.monotonic() - self._samples_at < SILENCE_S else "silent"

    def nodes_after(self, seen: int) -> list[dict[str, Any]]:
        """The nodes heard since packet number `seen`, the latest last."""
        return [*takewhile(lambda node: node["last"] > seen, reversed(self._nodes.values()))][::-1]

    def _note_status(self, status: dict[str, Any]) -> None:
        if status["samples"] > self.status.get("samples", 0):
            self._samples_at = time.monotonic()
        self.status = status

    def _note_sender(self, packet: dict[str, Any]) -> None:
        contents = packet.get("contents") or {}
        sender = _sender(contents)
        if sender is None:
            return
        key = contents["network"], sender
        node = self._nodes.pop(key, None) or {"network": key[0], "id": sender, "packets": 0, "snrs_db": []}
        if contents["network"] == "aprs" and "name" in contents:
            # An object: the name and the place are not its sender's.
            contents = {}
        node |= {fact: contents[fact] for fact in _NODE_FACTS if fact in contents}
        if "latitude" in contents and "longitude" in contents:
            node |= {part: contents.get(part) for part in _POSITION}
        node |= {"last": self.packets.count, "time": packet["time"], "end_s": packet["end_s"]}
        node["packets"] += 1
        node["snrs_db"] = [*node["snrs_db"], packet["snr_db"]][-_SNRS_PER_NODE:]
        self._nodes[key] = node
        if len(self._nodes) > MOST_NODES:
            del self._nodes[next(iter(self._nodes))]
