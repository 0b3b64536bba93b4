"""The sink of `rx --web`: turns a run into packets, waterfall rows and a status for the server."""

import logging
import math
from collections import Counter
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

from numpy.typing import NDArray

from lorafast.outputs.jsonl import json_line
from lorafast.outputs.web.address import joined, listening_address
from lorafast.outputs.web.process import ServerProcess
from lorafast.outputs.web.waterfall import Waterfall
from lorafast.pipeline.sink import Report, Sink
from lorafast.pipeline.source import Origin, Status

_LOG = logging.getLogger(__name__)
_COUNTS = ("packets", "crc_failed", "samples", "lost_samples")


class WebSink(Sink):
    """Serves on `address`, which is `[HOST:]PORT`; port 0 takes a free one, and `url` tells it.

    `ppm` is the crystal's error that the receiver was told. The packets are corrected for it and the
    samples are not, so the page needs it to put the marks on the frames.
    """

    name = "web"
    wants_samples = True
    serves_on = True

    def __init__(self, address: str, *, ppm: float = 0.0) -> None:
        host, port = listening_address(address)
        if find_spec("aiohttp") is None:
            raise ImportError("--web needs aiohttp, of the extra [serve]: pip install aiohttp")
        self._server = ServerProcess(host, port)
        self.url = f"http://{joined(host, self._server.port)}/"
        self._ppm = ppm
        self._number = 0
        self._source: dict[str, Any] = {}
        self._status: dict[str, Any] = {}
        # Counters run on over all the sources.
        self._earlier: Counter[str] = Counter()
        _LOG.info("serving on %s", self.url)

    def begin(self, origin: Origin) -> None:
        self._number += 1
        self._waterfall = Waterfall(origin.rate, origin.samples, swap_iq=origin.swap_iq)
        self._source = {
            "name": origin.name,
            "rate": origin.rate,
            "center": origin.center,
            "row_s": self._waterfall.row_s,
            "length_s": None if origin.samples is None else origin.samples / origin.rate,
        }
        self._earlier = Counter({name: self._status.get(name, 0) for name in _COUNTS})
        self._publish(**self._earlier, load=0.0, now_s=0.0, ended=False)

    def write(self, reports: Sequence[Report]) -> None:
        packets = [(report.packet.time or report.arrived, json_line(report)) for report in reports]
        self.dropped += self._server.send_packets(self._number, packets)
        packet, center = reports[-1].packet, self._source["center"]
        if center and packet.freq_hz and not math.isclose(packet.freq_hz - packet.offset_hz, center):
            # The recorder retuned, so the axis can only show offsets.
            self._source["center"] = None

    def samples(self, start: int, block: NDArray[Any]) -> None:
        if rows := self._waterfall.feed(block, start):
            self._server.send_rows(self._number, rows)

    def update(self, status: Status) -> None:
        stats = status.stats
        counts = stats.packets, stats.crc_failed, stats.samples, status.lost_samples
        totals = {name: self._earlier[name] + int(count) for name, count in zip(_COUNTS, counts, strict=True)}
        self._ppm = self._ppm if stats.ppm is None else stats.ppm
        self._publish(**totals, load=status.load, now_s=status.seconds, dropped=dict(status.dropped))

    def end(self) -> None:
        self._server.send_rows(self._number, self._waterfall.flush())
        self._publish(ended=True)

    def close(self) -> None:
        self._server.close()

    def _publish(self, **changes: Any) -> None:
        self._status |= changes
        source = self._source | {"number": self._number, "ppm": self._ppm}
        self._server.send_status(self._number, self._status | {"source": source})
