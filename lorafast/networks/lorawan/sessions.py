"""LoRaWAN 1.0 sessions: which one signed a data frame, and with what counter.

The air has the lower 16 of the counter's 32 bits. The MIC covers them all, and so tells the upper half.
"""

import struct
from collections import OrderedDict
from collections.abc import Iterator
from itertools import islice

from lorafast.networks.ciphers import Aes
from lorafast.networks.lorawan.keys import DeviceKeys

MIC_BYTES = 4
# One frame is worth this many MICs: every upper half for 16 sessions on one address. That is far less
# than its time on the air, and lets a wrong one pass once in a million.
MOST_MICS = 4096
_UPPER_HALVES = 256
_MOST_JOINED_ADDRESSES = 4096
_MOST_JOINS_ON_AN_ADDRESS = 32
# Kind, direction, DevAddr, FCnt, and a length or a block number.
_BLOCK = struct.Struct("<B4xB4sIxB")


class Session:
    """A pair of session keys."""

    def __init__(self, nwk_s_key: bytes, app_s_key: bytes) -> None:
        self.proven = False
        self.upper = [0, 0]
        """The counter's upper half at the last good MIC, up and down."""
        self._network, self._application = Aes(nwk_s_key), Aes(app_s_key)

    def signed(self, frame: bytes, down: bool, fcnt: int) -> bool:
        first = _BLOCK.pack(0x49, down, frame[1:5], fcnt, len(frame) - MIC_BYTES)
        return self._network.cmac(first + frame[:-MIC_BYTES])[:MIC_BYTES] == frame[-MIC_BYTES:]

    def decrypt(self, address: bytes, down: bool, fcnt: int, port: int, ciphertext: bytes) -> bytes:
        key = self._application if port else self._network
        return key.ctr(_BLOCK.pack(1, down, address, fcnt, 1), ciphertext)


class Sessions:
    """Those of the key file, and a bounded number from the joins that were heard."""

    def __init__(self, keys: DeviceKeys) -> None:
        self._keys = keys
        self._given: dict[bytes, list[Session]] = {}
        self._joined: OrderedDict[bytes, list[Session]] = OrderedDict()

    def __contains__(self, address: bytes) -> bool:
        return address in self._keys.sessions or address in self._joined

    def add(self, address: bytes, candidates: list[Session]) -> None:
        """Keep the sessions that a join may have begun. A replayed join cannot push out one in use."""
        known = self._joined.pop(address, [])
        in_use = [session for session in known if session.proven][: _MOST_JOINS_ON_AN_ADDRESS // 2]
        untried = [session for session in known if not session.proven]
        self._joined[address] = (in_use + candidates + untried)[:_MOST_JOINS_ON_AN_ADDRESS]
        if len(self._joined) > _MOST_JOINED_ADDRESSES:
            self._joined.popitem(last=False)

    def signer(self, frame: bytes, down: bool, lower: int) -> tuple[Session, int] | None:
        """The session whose MIC a data frame has, and the frame's whole counter."""
        address = frame[1:5]
        if address in self._keys.sessions and address not in self._given:
            self._given[address] = [Session(*pair) for pair in self._keys.sessions[address]]
        joined = self._joined.get(address, [])
        for session, upper in islice(_trials(joined + self._given.get(address, []), down), MOST_MICS):
            if session.signed(frame, down, fcnt := upper << 16 | lower):
                session.proven, session.upper[down] = True, upper
                if session in joined:
                    joined.remove(session)
                    joined.insert(0, session)
                    self._joined.move_to_end(address)
                return session, fcnt
        return None


def _trials(sessions: list[Session], down: bool) -> Iterator[tuple[Session, int]]:
    """Each session with each upper half, the likeliest first: the last one seen, then the next."""
    for step in range(_UPPER_HALVES):
        for session in sessions:
            yield session, (session.upper[down] + step) % _UPPER_HALVES
