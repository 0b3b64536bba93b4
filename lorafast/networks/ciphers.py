"""The ciphers that the networks use, all from `cryptography`, which loads when a packet first needs it."""

from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.ciphers import CipherContext
    from cryptography.hazmat.primitives.cmac import CMAC

BLOCK_BYTES = 16


class Aes:
    """AES under one key, for one thread. Setting up costs several times a use, so it is done once."""

    def __init__(self, key: bytes) -> None:
        self._key = key

    def encrypt(self, blocks: bytes) -> bytes:
        """ECB, on whole blocks."""
        return self._encryptor.update(blocks)

    def decrypt(self, blocks: bytes) -> bytes:
        """ECB, on whole blocks."""
        from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

        return Cipher(algorithms.AES(self._key), modes.ECB()).decryptor().update(blocks)

    def ctr(self, first_block: bytes, data: bytes) -> bytes:
        from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

        return Cipher(algorithms.AES(self._key), modes.CTR(first_block)).decryptor().update(data)

    def cmac(self, message: bytes) -> bytes:
        mac = self._empty_cmac.copy()
        mac.update(message)
        return mac.finalize()

    @cached_property
    def _encryptor(self) -> "CipherContext":
        from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

        return Cipher(algorithms.AES(self._key), modes.ECB()).encryptor()

    @cached_property
    def _empty_cmac(self) -> "CMAC":
        from cryptography.hazmat.primitives.ciphers import algorithms
        from cryptography.hazmat.primitives.cmac import CMAC

        return CMAC(algorithms.AES(self._key))


def is_signed(public_key: bytes, signature: bytes, message: bytes) -> bool:
    """Whether an Ed25519 signature holds."""
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

    try:
        Ed25519PublicKey.from_public_bytes(public_key).verify(signature, message)
    except (InvalidSignature, ValueError):
        return False
    return True
