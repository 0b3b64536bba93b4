"""The intake thread: moves samples from a radio into the ring, counts faults, and reopens a lost radio."""

import logging
import math
import threading
import time

from lorafast.errors import RadioError
from lorafast.radio.clock import SampleClock
from lorafast.radio.connection import Connection
from lorafast.radio.drivers.device import BLOCK_S, Device, Fault, Read
from lorafast.radio.receiving.ring import Block, BlockRing

_log = logging.getLogger("lorafast.radio")

# The ring rides out a stall of this long, or as much of it as this memory holds (1.3 s at 25 MS/s).
_RING_S = 4.0
_RING_BYTES = 256 << 20
# A network radio that is unplugged raises nothing: it falls silent.
_GONE_AFTER_S = 1.5
# A process that was suspended meets an empty read or two after a long silence, from a sound radio.
_GONE_AFTER_READS = 4
# The wait before reopening doubles from the first to the longest.
_FIRST_WAIT_S = 0.25
_LONGEST_WAIT_S = 10.0
# A fault that keeps coming is mentioned this seldom, and counted every time.
_WARN_EVERY_S = 10.0
_WARNINGS = {
    "overflows": "overflow: samples were lost on the way from the radio",
    "timeouts": "time-out: the radio sent no samples",
    "overruns": "decoding fell behind and samples were dropped; try fewer channels or SFs, or a lower rate",
}


class Intake:
    """Reads from the moment that it is made until `close`."""

    def __init__(self, connection: Connection, device: Device, clock: SampleClock) -> None:
        self._connection, self._clock = connection, clock
        self.counts = dict.fromkeys([*_WARNINGS, "reopens"], 0)
        self._warned_s = dict.fromkeys(_WARNINGS, -math.inf)
        self._warnings = _WARNINGS | {"overflows": f"{_WARNINGS['overflows']}; {device.overflow_advice}"}
        size = device.buffer_size or math.ceil(connection.rate * BLOCK_S)
        self._ring = BlockRing(
            size, max(2, min(round(_RING_S * connection.rate / size), _RING_BYTES // (8 * size)))
        )
        self._buffer, self._start, self._length = self._ring.buffer(), 0, 0
        self._wait_s = _FIRST_WAIT_S
        self._consumed = self._gap_is_known = False
        self._next = 0
        self.received = 0
        self._failure: Exception | None = None
        self._closing, self.flowing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="lorafast-intake", daemon=True)
        self._thread.start()

    def get(self, timeout_s: float) -> Block | None:
        """The next block, valid until the next call; None if none came in time."""
        self._consumed = True
        block = self._ring.get(timeout_s)
        if block is None and self._failure:
            raise RadioError(
                f"{self._connection.name}: reading failed ({self._failure!r})"
            ) from self._failure
        return block

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._ring.clear()

    def _run(self) -> None:
        try:
            while not self._closing.is_set() and (device := self._connection.device):
                try:
                    self._read_on(device)
                except RadioError as error:
                    _log.warning("%s: %s; reopening it", self._connection.name, error)
                    self._publish()
                    self._reopen()
        except Exception as error:
            self._failure = error

    def _read_on(self, device: Device) -> None:
        heard_s, empty_reads = time.monotonic(), 0
        while not self._closing.is_set():
            read = device.read(self._buffer[self._length :])
            if isinstance(read, Fault):
                self._note(read)
            else:
                self._take(read)
            if read is Fault.PAUSE or (isinstance(read, Read) and read.length):
                heard_s, empty_reads = time.monotonic(), 0
                continue
            empty_reads += 1
            if empty_reads >= _GONE_AFTER_READS and time.monotonic() - heard_s >= _GONE_AFTER_S:
                raise RadioError(f"no samples for {_GONE_AFTER_S:g} s: is it unplugged, or short of power?")

    def _note(self, fault: Fault) -> None:
        self._publish()
        self._gap_is_known = True
        if fault is not Fault.TIMEOUT:
            self._clock.note_loss()
        if fault is not Fault.PAUSE:
            self._count("timeouts" if fault is Fault.TIMEOUT else "overflows")

    def _take(self, read: Read) -> None:
        if read.length:
            self._add(read)
        if read.ends_buffer or self._length == len(self._buffer):
            self._publish()

    def _add(self, read: Read) -> None:
        """Add a read to the block being filled, or start a new block with it after a gap."""
        start = self._clock.place(read.tick, read.length)
        if start > self._next and not self._gap_is_known:
            self._count("overflows")
        self._next, self._gap_is_known = start + read.length, False
        self.flowing.set()
        self._wait_s = _FIRST_WAIT_S
        if self._length and start != self._start + self._length:
            after_gap = self._buffer[self._length : self._length + read.length].copy()
            self._publish()
            self._buffer[: read.length] = after_gap
        if not self._length:
            self._start = start
        self._length += read.length

    def _publish(self) -> None:
        if self._length:
            if self._ring.put(self._start, self._buffer, self._length) and self._consumed:
                self._count("overruns")
            self.received = self._start + self._length
            self._buffer, self._length = self._ring.buffer(), 0

    def _count(self, fault: str) -> None:
        self.counts[fault] += 1
        if time.monotonic() - self._warned_s[fault] >= _WARN_EVERY_S:
            self._warned_s[fault] = time.monotonic()
            _log.warning(
                "%s: %s (%d so far)", self._connection.name, self._warnings[fault], self.counts[fault]
            )

    def _reopen(self) -> None:
        """Try until the device is back or the intake closes. Only samples reset the wait."""
        self._connection.close()
        self._clock.note_reconnection()
        self._gap_is_known, said = True, ""
        while not self._closing.wait(self._wait_s):
            self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)
            try:
                self._connection.reopen()
            except (RadioError, ValueError) as error:
                # The cause may change, as when it comes back without its permissions.
                level = logging.DEBUG if str(error) == said else logging.WARNING
                _log.log(level, "%s (trying again in %g s)", error, self._wait_s)
                said = str(error)
            else:
                self.counts["reopens"] += 1
                _log.warning("%s: reopened", self._connection.name)
                return
