"""What a LoRaWAN frame says. The clear header needs no key; the rest opens with the keys of version 1.0."""

from collections import OrderedDict, deque
from itertools import chain, islice

from lorafast.networks.ciphers import BLOCK_BYTES, Aes
from lorafast.networks.fields import Contents, data_field
from lorafast.networks.lorawan.keys import DeviceKeys
from lorafast.networks.lorawan.sessions import MIC_BYTES, MOST_MICS, Session, Sessions

# The first byte, which is the type shifted left by 5.
_JOIN_REQUEST, _JOIN_ACCEPT = 0x00, 0x20
_UPLINKS, _DOWNLINKS = (0x40, 0x80), (0x60, 0xA0)
# Type, DevAddr, FCtrl and FCnt.
_HEADER_BYTES = 8
_LONGEST_FRAME = 255
# An accept does not say which request it answers, and devices can share an AppKey. So each of
# the latest requests under the key gives a session, and the MIC of the next data frame picks one.
_REQUESTS_KEPT = 16


def _typed(air_order: bytes) -> str:
    return air_order[::-1].hex()


class LorawanParser:
    """Follows the joins of the user's devices, so it takes frames in the order they were sent."""

    def __init__(self, keys: DeviceKeys) -> None:
        self._keys = keys
        self._sessions = Sessions(keys)
        self._ciphers: dict[bytes, Aes] = {}
        # DevNonces by AppKey, the latest first in both.
        self._requests: OrderedDict[bytes, deque[bytes]] = OrderedDict()

    def read(self, frame: bytes) -> Contents | None:
        if not _HEADER_BYTES + MIC_BYTES <= len(frame) <= _LONGEST_FRAME:
            return None
        if frame[0] == _JOIN_REQUEST and len(frame) == 23:
            return self._join_request(frame)
        if frame[0] == _JOIN_ACCEPT and len(frame) in (17, 33):
            return self._join_accept(frame)
        if frame[0] in _UPLINKS or frame[0] in _DOWNLINKS:
            return self._data(frame)
        return None

    def _cipher(self, app_key: bytes) -> Aes:
        if app_key not in self._ciphers:
            self._ciphers[app_key] = Aes(app_key)
        return self._ciphers[app_key]

    def _signed(self, app_key: bytes, frame: bytes) -> bool:
        return self._cipher(app_key).cmac(frame[:-MIC_BYTES])[:MIC_BYTES] == frame[-MIC_BYTES:]

    def _join_request(self, frame: bytes) -> Contents:
        join_eui, dev_eui, dev_nonce = frame[1:9], frame[9:17], frame[17:19]
        found: Contents = {"network": "lorawan", "kind": "join_request", "encrypted": False}
        found |= {"dev_eui": _typed(dev_eui), "join_eui": _typed(join_eui)}
        for key in self._keys.app_keys.get(dev_eui, [])[:MOST_MICS]:
            found["mic_ok"] = self._signed(key, frame)
            if found["mic_ok"]:
                requests = self._requests.setdefault(key, deque(maxlen=_REQUESTS_KEPT))
                if dev_nonce in requests:
                    requests.remove(dev_nonce)
                requests.appendleft(dev_nonce)
                self._requests.move_to_end(key, last=False)
                break
        return found

    def _join_accept(self, frame: bytes) -> Contents:
        found: Contents = {"network": "lorawan", "kind": "join_accept", "encrypted": True}
        silent = (key for key in self._keys.owners if key not in self._requests)
        for key in islice(chain(self._requests, silent), MOST_MICS):
            # The server decrypts to hide it, so that a device needs only to encrypt.
            plain = frame[:1] + self._cipher(key).encrypt(frame[1:])
            if self._signed(key, plain):
                nonce_and_net, address = plain[1:7], plain[7:11]
                self._begin_sessions(key, nonce_and_net, address)
                found |= {"encrypted": False, "dev_addr": _typed(address), "mic_ok": True}
                if len(owners := self._keys.owners[key]) == 1:
                    found["dev_eui"] = _typed(*owners)
                break
        return found

    def _begin_sessions(self, app_key: bytes, nonce_and_net: bytes, address: bytes) -> None:
        def derived(number: bytes, dev_nonce: bytes) -> bytes:
            return self._cipher(app_key).encrypt(
                (number + nonce_and_net + dev_nonce).ljust(BLOCK_BYTES, b"\0")
            )

        if requests := self._requests.get(app_key):
            candidates = [Session(derived(b"\1", nonce), derived(b"\2", nonce)) for nonce in requests]
            self._sessions.add(address, candidates)

    def _data(self, frame: bytes) -> Contents | None:
        body_at = _HEADER_BYTES + (frame[5] & 15)
        if len(frame) < body_at + MIC_BYTES:
            return None
        down = frame[0] in _DOWNLINKS
        address, fcnt = frame[1:5], int.from_bytes(frame[6:8], "little")
        body = frame[body_at:-MIC_BYTES]
        ciphertext = body[1:]
        found: Contents = {"network": "lorawan", "kind": "downlink" if down else "uplink"}
        found |= {"encrypted": bool(ciphertext), "dev_addr": _typed(address), "fcnt": fcnt}
        if body:
            found["port"] = body[0]
        if address not in self._sessions:
            return found
        signer = self._sessions.signer(frame, down, fcnt)
        if signer is None:
            return found | {"mic_ok": False}
        session, fcnt = signer
        found |= {"encrypted": False, "fcnt": fcnt, "mic_ok": True}
        if ciphertext:
            found |= data_field(session.decrypt(address, down, fcnt, body[0], ciphertext))
        return found
