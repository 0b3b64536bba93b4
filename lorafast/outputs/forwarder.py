"""A LoRaWAN gateway: forwards uplinks to a network server over Semtech's UDP protocol, and sends its answers.

Close the forwarder before its radio.
"""

import logging
import os
import re
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from lorafast.channels import Channel, offset_of
from lorafast.networks import meshtastic
from lorafast.outputs import semtech
from lorafast.outputs.downlinks import Downlinks, Transmitter
from lorafast.outputs.queued import QueuedSink
from lorafast.outputs.semtech import Kind, Refusal
from lorafast.outputs.udp import UdpPeer, parse_address
from lorafast.packet import Packet
from lorafast.pipeline.sink import Report

_LOG = logging.getLogger(__name__)
_DEFAULT_PORT = 1700
# The intervals of Semtech's forwarder.
_KEEPALIVE_S = 5.0
_STATUS_S = 30.0
# After this many keep-alives without an answer, warn and look the server up again.
_SILENT_KEEPALIVES = 3
# How many datagrams may await their acknowledgement; an older one counts as lost.
_MOST_UNACKNOWLEDGED = 256
# How soon the thread notices a close, and how long it then waits for the last acknowledgements.
_POLL_S = 0.05
_LINGER_S = 0.3
# A server that goes on sending nonsense is warned of this often, and not at each datagram.
_WARN_EVERY_S = 10.0
# The Things Stack acknowledges, but drops, a gateway's eleventh datagram within 10 ms. Half that pace
# leaves room for a network that bunches them.
_GAP_S = 0.002
# It also drops those that come while it looks up the gateway of a first datagram.
_FIRST_GAP_S = 0.25
# Two seconds of uplinks at that pace. An older one could no longer be answered.
_ROOM = 1000


class Forwarder(QueuedSink):
    """Feeds the LoRaWAN server at `server`, and obeys only that address.

    `channels` are those listened to; any that is given by its offset needs `center`. `eui` is the
    gateway's 16 hex digits, by default made from this machine's MAC address. Downlinks go to
    `transmitter`, a Radio; without one, it asks for none. Like a gateway, it forwards only frames of
    normal polarity that passed their CRC. `rssi_offset` is the power in dBm of 0 dBFS.
    """

    def __init__(
        self,
        server: str,
        channels: Iterable[Channel],
        *,
        center: float | None = None,
        eui: str | None = None,
        transmitter: Transmitter | None = None,
        rssi_offset: float | None = None,
        keepalive_s: float = _KEEPALIVE_S,
        status_s: float = _STATUS_S,
    ) -> None:
        super().__init__("forward", _ROOM)
        self._eui = _own_eui() if eui is None else _parse_eui(eui)
        self._center, self._rssi_offset, self._transmits = center, rssi_offset, transmitter is not None
        self._freqs = [_freq_of(channel, center) for channel in channels]
        self._downlinks = Downlinks(transmitter, self._freqs)
        self._keepalive_s, self._status_s = keepalive_s, status_s
        self._counting = threading.Lock()
        self._counts: Counter[str] = Counter()
        self._pushes: deque[bytes] = deque(maxlen=_MOST_UNACKNOWLEDGED)
        self._pulls: deque[bytes] = deque(maxlen=_SILENT_KEEPALIVES)
        self._unanswered = 0
        self._awaiting = False
        self._gap_s = _FIRST_GAP_S
        self._answering: bool | None = None
        self._quiet_until = 0.0
        self._closing = threading.Event()
        self._peer = UdpPeer(*parse_address(server, _DEFAULT_PORT))
        _LOG.info("forwarding to %s as gateway %s", self._peer.name, self._eui.hex().upper())
        if rssi_offset is None:
            _LOG.info("its RSSI in dBm is estimated from the SNR; --rssi-offset takes it from dBFS")
        else:
            _LOG.info("its RSSI in dBm is dBFS with an offset of %+g dB", rssi_offset)
        # The server must know the way back before the first uplink asks it for an answer.
        self._keep_alive()
        self._thread = threading.Thread(target=self._run, name="lorafast-forwarder", daemon=True)
        self._thread.start()

    def write(self, reports: Sequence[Report] | Packet) -> None:
        """Takes a bare packet too, and never waits for the server."""
        for packet in [reports] if isinstance(reports, Packet) else [each.packet for each in reports]:
            is_uplink = packet.crc_ok is True and not packet.inverted and not _is_meshtastic(packet)
            self._count(rxnb=1, rxok=packet.crc_ok is True, rxfw=is_uplink)
            if is_uplink:
                freq = packet.freq_hz or _freq_of(Channel(offset=packet.offset_hz), self._center)
                chan = min(range(len(self._freqs)), key=lambda index: abs(self._freqs[index] - freq))
                self._push({"rxpk": [semtech.rxpk(packet, freq, chan, self._rssi_offset)]}, 1)

    def close(self) -> None:
        self._closing.set()
        # Only a name look-up can hold the thread longer, and it cleans up by itself.
        self._thread.join(3 * _LINGER_S + 1)

    def _deliver(self, piece: bytes) -> None:
        if piece[3] == Kind.PUSH_DATA:
            with self._counting:
                self._counts["pushed"] += 1
                self._pushes.append(piece[1:3])
                self._awaiting = True
        self._peer.send(piece)
        time.sleep(self._gap_s)
        self._gap_s = _GAP_S

    def _count(self, **counts: int) -> None:
        with self._counting:
            self._counts.update(counts)

    def _push(self, body: dict[str, object], packets: int) -> None:
        self._queue(semtech.pack(Kind.PUSH_DATA, os.urandom(2), self._eui, body), packets)

    def _keep_alive(self) -> None:
        """A PULL_DATA invites downlinks, so a gateway that cannot send asks by its status, when in doubt."""
        if self._unanswered == _SILENT_KEEPALIVES:
            self._note_answering(False)
            self._unanswered = 0
            self._peer.reconnect()
        if self._transmits:
            self._unanswered += 1
            self._pulls.append(os.urandom(2))
            self._queue(semtech.pack(Kind.PULL_DATA, self._pulls[-1], self._eui), 0, urgent=True)
        elif self._awaiting or not self._answering:
            self._unanswered += 1
            self._push_status()

    def _push_status(self) -> None:
        """Report the counts since the last report."""
        with self._counting:
            counts, self._counts = self._counts, Counter()
        acknowledged = min(counts["acknowledged"] / counts["pushed"], 1.0) if counts["pushed"] else 0.0
        status = {
            "time": f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} GMT",
            **{name: int(counts[name]) for name in ("rxnb", "rxok", "rxfw")},
            "ackr": round(100 * acknowledged, 1),
            "dwnb": counts["dwnb"],
            "txnb": self._downlinks.count_emitted(),
        }
        self._push({"stat": status}, 0)

    def _run(self) -> None:
        pull_at, status_at = time.monotonic() + self._keepalive_s, time.monotonic() + self._status_s
        try:
            while not self._closing.is_set():
                self._listen()
                now = time.monotonic()
                if now >= pull_at:
                    self._keep_alive()
                    pull_at = now + self._keepalive_s
                if now >= status_at:
                    self._push_status()
                    status_at = now + self._status_s
            self._sign_off()
        finally:
            super().close()
            self._peer.close()

    def _sign_off(self) -> None:
        self.drain(_LINGER_S)
        self._await_acknowledgements()
        self._push_status()
        self.drain(_LINGER_S)
        if self._answering is None:
            self._note_answering(False)

    def _await_acknowledgements(self) -> None:
        deadline = time.monotonic() + _LINGER_S
        while (self._pushes or self._answering is None) and time.monotonic() < deadline:
            self._listen()

    def _listen(self) -> None:
        datagram = self._peer.receive(_POLL_S)
        if datagram is None:
            return
        try:
            reply = semtech.unpack(datagram)
            if reply.kind is Kind.PULL_RESP:
                self._count(dwnb=1)
                self._answer(reply)
            else:
                self._note_acknowledgement(reply)
        except ValueError as error:
            self._warn(f"ignored a datagram from {self._peer.name}: {error!s:.200}")

    def _note_acknowledgement(self, reply: semtech.Reply) -> None:
        with self._counting:
            if reply.kind is Kind.PULL_ACK and reply.token in self._pulls:
                self._pulls.clear()
                self._unanswered = 0
            elif reply.kind is Kind.PUSH_ACK and reply.token in self._pushes:
                self._pushes.remove(reply.token)
                self._awaiting = False
                self._unanswered = self._unanswered if self._transmits else 0
                self._counts["acknowledged"] += 1
            else:
                return
        self._note_answering(True)

    def _answer(self, request: semtech.Reply) -> None:
        error = "NONE"
        try:
            self._downlinks.book(semtech.parse_txpk(request.body))
        except Refusal as refusal:
            error = refusal.error
            self._warn(f"refused a downlink with {error}: {refusal}")
        answer = semtech.pack(Kind.TX_ACK, request.token, self._eui, {"txpk_ack": {"error": error}})
        self._queue(answer, 0, urgent=True)

    def _note_answering(self, answering: bool) -> None:
        if answering and not self._answering:
            _LOG.info("%s answers", self._peer.name)
        elif not answering and self._answering is not False:
            _LOG.warning("%s does not answer; check its address, UDP port and firewall", self._peer.name)
        self._answering = answering

    def _warn(self, message: str) -> None:
        """Warn now and then; -v shows the rest."""
        due = time.monotonic() >= self._quiet_until
        if due:
            self._quiet_until = time.monotonic() + _WARN_EVERY_S
        _LOG.log(logging.WARNING if due else logging.DEBUG, "%s", message)


def _is_meshtastic(packet: Packet) -> bool:
    """A sync symbol is 8 times a nibble, so SF5 and SF6 carry only the low bits of each."""
    mask = 0x11 * min((1 << packet.sf - 3) - 1, 0xF)
    return packet.sync_word & mask == meshtastic.SYNC_WORD & mask


def _freq_of(channel: Channel, center: float | None) -> float:
    if channel.freq is not None:
        return channel.freq
    if center is None:
        raise ValueError("a LoRaWAN server must be told each packet's frequency; pass --center")
    return center + offset_of(channel, center)


def _parse_eui(text: str) -> bytes:
    digits = re.sub(r"^0x|^eui|[-: ]", "", text.strip().lower())
    if not re.fullmatch(r"[0-9a-f]{16}", digits):
        raise ValueError(f"the gateway EUI must be 16 hex digits, like B827EBFFFE123456, not {text!r}")
    return bytes.fromhex(digits)


def _own_eui() -> bytes:
    """The MAC address with FFFE in its middle, as gateways usually make theirs."""
    mac = uuid.getnode().to_bytes(6, "big")
    return mac[:3] + b"\xff\xfe" + mac[3:]
