"""The secrets of MeshCore's channels: the published one and the user's."""

from collections.abc import Iterable
from functools import cached_property

from lorafast.networks.keyfile import KeyEntry

_PUBLIC = ("Public", bytes.fromhex("8b3387e9c5cdea6ac9e5edbaa115cd72"))
_SECRET_BYTES = 16


def _sha256(data: bytes) -> bytes:
    """Imported here, since loading OpenSSL would delay the start of every run."""
    from hashlib import sha256

    return sha256(data).digest()


class MeshcoreKeys:
    def __init__(self, entries: Iterable[KeyEntry]) -> None:
        self._channels = [*map(_channel_of, entries), _PUBLIC]

    @cached_property
    def _by_hash(self) -> dict[int, dict[bytes, str]]:
        found: dict[int, dict[bytes, str]] = {}
        for name, secret in self._channels:
            found.setdefault(_sha256(secret)[0], {}).setdefault(secret, name)
        return found

    def matching(self, channel_hash: int) -> Iterable[tuple[bytes, str]]:
        """The secret and name of each channel with this hash."""
        return self._by_hash.get(channel_hash, {}).items()


def _channel_of(entry: KeyEntry) -> tuple[str, bytes]:
    entry.allow(["name", "secret"], "give name and secret, or only a name that starts with #")
    name = entry.text("name")
    if not name:
        raise entry.error("name is empty")
    if "secret" in entry:
        return name, entry.hex("secret", _SECRET_BYTES)
    if not name.startswith("#"):
        raise entry.error("secret is missing; only a name that starts with # needs none")
    return name, _sha256(name.encode())[:_SECRET_BYTES]
