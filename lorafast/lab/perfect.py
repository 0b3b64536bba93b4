"""The textbook chain of `lorafast.stages` in white noise, with nothing to synchronise.

whiten, hamming_encode, interleave, gray_map, chirps
noise
dechirp, the bin of largest magnitude, gray_demap, deinterleave, hamming_decode, whiten
"""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lorafast import _checks, stages
from lorafast.lab.frames import Frames, function_name
from lorafast.lab.noise import white_noise
from lorafast.lab.results import Errors, Tally

_STAGES = (
    "whiten",
    "hamming_encode",
    "interleave",
    "gray_map",
    "chirps",
    "dechirp",
    "gray_demap",
    "deinterleave",
    "hamming_decode",
)


@dataclass(frozen=True)
class PerfectSync(Frames):
    """An experiment for `sweep`: hard decisions with known timing and carrier, at one sample per chip.

    Only the `length` bytes of payload are sent: no preamble, header or CRC. With `coded=False` they fill
    bare symbols. `swap` maps the names of functions of `lorafast.stages` to functions to run in their place.
    A coded frame counts as delivered if its payload is right, as behind a CRC that never errs.
    """

    _: KW_ONLY
    swap: Mapping[str, Callable[..., Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "swap", dict(self.swap))
        for name, function in self.swap.items():
            _checks.choice("each key of swap", name, _STAGES)
            if not callable(function):
                raise ValueError(f"swap[{name!r}] must be a function, not {function!r}")

    @property
    def _chips(self) -> int:
        return self._bare_symbols * self._block // 4 << self.phy.sf

    def _stage(self, name: str, *arguments: Any) -> Any:
        return self.swap.get(name, getattr(stages, name))(*arguments)

    def _encode(self, payload: bytes) -> NDArray[Any]:
        data = np.frombuffer(self._stage("whiten", payload), np.uint8)
        nibbles = np.stack([data & 15, data >> 4], axis=1).reshape(-1)
        codewords = self._stage(
            "hamming_encode", np.pad(nibbles, (0, -len(nibbles) % self._rows)), self.phy.cr
        )
        blocks = np.reshape(codewords, (-1, self._rows))
        return np.concatenate([self._stage("interleave", block, self.phy.cr) for block in blocks])

    def _decode(self, words: NDArray[Any]) -> bytes:
        blocks = np.reshape(words, (-1, self._block))
        codewords = np.concatenate([self._stage("deinterleave", block, self._rows) for block in blocks])
        nibbles = np.asarray(self._stage("hamming_decode", codewords, self.phy.cr), np.uint8)[
            : 2 * self.length
        ]
        return bytes(self._stage("whiten", (nibbles[::2] | nibbles[1::2] << 4).tobytes()))

    def _transmit(self, words: NDArray[Any], snr_db: float, rng: np.random.Generator) -> NDArray[Any]:
        """The words that the receiver decides on."""
        sf = self.phy.sf
        samples = self._stage("chirps", self._stage("gray_map", words, sf, self._rows), sf)
        spectra = self._stage("dechirp", samples + white_noise(len(samples), 10 ** (-snr_db / 10), rng), sf)
        return np.asarray(self._stage("gray_demap", np.abs(spectra).argmax(axis=1), sf, self._rows))

    def _one_frame(self, snr_db: float, rng: np.random.Generator) -> Errors:
        if not self.coded:
            words = rng.integers(1 << self._rows, size=self._bare_symbols)
            return self._bare_errors(words, self._transmit(words, snr_db, rng))
        payload = rng.bytes(self.length)
        words = self._encode(payload)
        heard = self._transmit(words, snr_db, rng)
        return self._coded_errors(words, heard, payload, self._decode(heard))

    def _run(self, snr_db: float, count: int, rng: np.random.Generator) -> Tally:
        tally = Tally()
        for _ in range(count):
            tally.add_found(errors := self._one_frame(snr_db, rng))
            if self.coded and not errors.wrong_bits:
                tally.add_delivered(True)
        return tally

    def __str__(self) -> str:
        swapped = (f"{name}={function_name(f)}" for name, f in self.swap.items())
        return ", ".join([super().__str__(), "perfect sync", *swapped])
