"""The datagrams of Semtech's UDP packet forwarder protocol, version 2 (PROTOCOL.TXT, revision 1.4).

Each starts with the version, a two-byte token and its kind. The gateway's go on with its EUI. Some
end in a JSON object.
"""

import base64
import enum
import json
import math
import re
from dataclasses import dataclass
from datetime import UTC
from typing import Any, NamedTuple

from lorafast import _checks
from lorafast.networks.lorawan import FAST_SFS, FAST_SYNC_WORD, SYNC_WORD
from lorafast.packet import Packet
from lorafast.phy import BANDWIDTHS, LONG_CODING_RATES, MAX_LENGTH, Phy

_VERSION = 2
_HEADER_BYTES = 4
_TMST_WRAP = 2**32
# Semtech's forwarder lengthens a shorter preamble to this, and reads these other names of coding rates.
_SHORTEST_PREAMBLE = 6
# What an SX126x asks for at SF5 and SF6.
_FAST_PREAMBLE = 12
_CODING_RATE_NAMES = {"2/3": "4/6", "1/2": "4/8"}
# Thermal noise in 1 Hz, through a receiver with a noise figure of 6 dB.
_NOISE_DBM_PER_HZ = -174 + 6
_MODULATIONS = ("LORA", "FSK", "GFSK", "LR-FHSS")
_DATA_RATE = re.compile(r"SF([0-9]{1,2})BW([0-9]{1,4})")
# A data rate names its bandwidth in whole kHz, rounded down: BW62, BW812.
_BANDWIDTH_OF_KHZ = {int(bw / 1e3): bw for bw in BANDWIDTHS}


class Kind(enum.IntEnum):
    PUSH_DATA = 0
    PUSH_ACK = 1
    PULL_DATA = 2
    PULL_RESP = 3
    PULL_ACK = 4
    TX_ACK = 5


class Reply(NamedTuple):
    """A datagram from the server."""

    kind: Kind
    token: bytes
    body: bytes


@dataclass(frozen=True)
class Downlink:
    """A frame that the server wants sent at `tmst`, or at once if that is None."""

    payload: bytes
    phy: Phy
    freq: float
    tmst: int | None


class Refusal(Exception):
    """A sound request that cannot be met. `error` is the protocol's word for why."""

    def __init__(self, error: str, why: str) -> None:
        super().__init__(why)
        self.error = error


def pack(kind: Kind, token: bytes, eui: bytes, body: dict[str, object] | None = None) -> bytes:
    text = "" if body is None else json.dumps(body, separators=(",", ":"))
    return bytes([_VERSION, *token, kind]) + eui + text.encode()


def unpack(datagram: bytes) -> Reply:
    """Raises ValueError for anything that a server does not send."""
    if len(datagram) < _HEADER_BYTES or datagram[0] != _VERSION:
        raise ValueError(f"it is not of protocol version {_VERSION}")
    if datagram[3] not in (Kind.PUSH_ACK, Kind.PULL_ACK, Kind.PULL_RESP):
        raise ValueError(f"its identifier, {datagram[3]}, is not a server's")
    return Reply(Kind(datagram[3]), datagram[1:3], datagram[_HEADER_BYTES:])


def tmst_at(seconds: float) -> int:
    """The gateway's microsecond counter at a stream time."""
    return round(seconds * 1e6) % _TMST_WRAP


def seconds_at(tmst: int, near_s: float) -> float:
    """The stream time, nearest to `near_s`, at which the counter shows `tmst`."""
    near_us = round(near_s * 1e6)
    return (near_us + (tmst - near_us + _TMST_WRAP // 2) % _TMST_WRAP - _TMST_WRAP // 2) / 1e6


def rssi_dbm(packet: Packet, offset_db: float | None) -> float:
    """From dBFS and a measured offset; without one, as far above a usual noise floor as the SNR says."""
    if offset_db is None:
        return _NOISE_DBM_PER_HZ + 10 * math.log10(packet.bw_hz) + packet.snr_db
    return packet.rssi_dbfs + offset_db


def rxpk(packet: Packet, freq: float, chan: int, rssi_offset: float | None = None) -> dict[str, object]:
    """The record of an uplink that passed its CRC."""
    clock = {"time": f"{packet.time.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%fZ}"} if packet.time else {}
    return {
        **clock,
        "tmst": tmst_at(packet.end_s),
        "freq": round(freq) / 1e6,
        "chan": chan,
        "rfch": 0,
        "stat": 1,
        "modu": "LORA",
        "datr": f"SF{packet.sf}BW{int(packet.bw_hz / 1e3)}",
        "codr": packet.cr,
        "rssi": round(rssi_dbm(packet, rssi_offset)),
        "lsnr": round(packet.snr_db, 1),
        "size": len(packet.payload),
        "data": base64.b64encode(packet.payload).decode(),
    }


def parse_txpk(body: bytes) -> Downlink:
    """The request in a PULL_RESP. Raises ValueError if it is garbled, and Refusal if it cannot be met.

    `powe` is not read: an SDR has no calibrated power, and the gain is the user's choice alone.
    """
    try:
        # Servers written in C may send the string's closing zero.
        root = json.loads(body.rstrip(b"\0").decode())
    except RecursionError:
        raise ValueError("its JSON is nested too deeply") from None
    txpk = _field(root if isinstance(root, dict) else {}, "txpk", dict)
    if _checks.choice("modu", _field(txpk, "modu", str, "LORA").upper(), _MODULATIONS) != "LORA":
        raise Refusal("TX_FREQ", "lorafast sends only LoRa")
    freq_mhz = _field(txpk, "freq", int | float)
    if not 0 < freq_mhz < 1e6:
        raise ValueError("freq must be in MHz")
    return Downlink(_payload(txpk), _phy(txpk), round(freq_mhz * 1e6), _tmst(txpk))


def _field(record: dict[str, Any], name: str, kind: Any, default: object = None) -> Any:
    """A field of the given type. It is required unless it has a default."""
    value = default if record.get(name) is None else record[name]
    if not isinstance(value, kind) or isinstance(value, bool) != (kind is bool):
        raise ValueError(f"{name} is missing or of the wrong type")
    return value


def _payload(txpk: dict[str, Any]) -> bytes:
    text = _field(txpk, "data", str).rstrip("=")
    payload = base64.b64decode(text + "=" * (-len(text) % 4), altchars="-_", validate=True)
    if _checks.integer("size", _field(txpk, "size", int, len(payload)), 0, MAX_LENGTH) != len(payload):
        raise ValueError(f"size is {txpk['size']}, but data holds {len(payload)} bytes")
    return payload


def _phy(txpk: dict[str, Any]) -> Phy:
    data_rate = _DATA_RATE.fullmatch(_field(txpk, "datr", str).upper())
    if not data_rate or int(data_rate[2]) not in _BANDWIDTH_OF_KHZ:
        raise ValueError("datr must be like SF12BW125")
    sf, cr = int(data_rate[1]), _field(txpk, "codr", str, "4/5")
    if cr in LONG_CODING_RATES:
        raise Refusal("TX_FREQ", "lorafast does not send downlinks with the long interleaver")
    usual = _FAST_PREAMBLE if sf in FAST_SFS else Phy().preamble
    return Phy(
        sf=sf,
        bw=_BANDWIDTH_OF_KHZ[int(data_rate[2])],
        cr=_CODING_RATE_NAMES.get(cr, cr),
        crc=not _field(txpk, "ncrc", bool, False),
        implicit=_field(txpk, "nhdr", bool, False),
        preamble=max(_field(txpk, "prea", int, 0) or usual, _SHORTEST_PREAMBLE),
        sync_word=FAST_SYNC_WORD if sf in FAST_SFS else SYNC_WORD,
        inverted=_field(txpk, "ipol", bool, False),
    )


def _tmst(txpk: dict[str, Any]) -> int | None:
    if _field(txpk, "imme", bool, False):
        return None
    # "time" is what "tmms" was called before revision 1.4.
    if txpk.get("tmst") is None and (txpk.get("tmms") is not None or txpk.get("time") is not None):
        raise Refusal("GPS_UNLOCKED", "lorafast does not send at GPS times")
    return _checks.integer("tmst", _field(txpk, "tmst", int), 0, _TMST_WRAP - 1)
