"""The frames of an experiment, and what counts as an error in one."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lorafast import _checks
from lorafast.lab.results import Errors, Tally
from lorafast.phy import MAX_LENGTH, Phy, cr_number, frame_format


def function_name(function: object) -> str:
    """The same from run to run, which its `repr` is not."""
    return str(getattr(function, "__name__", "own"))


def changed_settings(settings: Any) -> list[str]:
    """`name=value` for each field of a dataclass that differs from its default."""
    values = ((each.name, getattr(settings, each.name), each.default) for each in fields(settings))
    return [
        f"{name}={function_name(value) if callable(value) else value}"
        for name, value, default in values
        if value != default
    ]


def _distance(sent: bytes, received: bytes) -> int:
    """In how many bits two payloads of one length differ."""
    return (int.from_bytes(sent) ^ int.from_bytes(received)).bit_count()


@dataclass(frozen=True)
class Frames:
    """Frames with settings `phy` and `length` bytes of payload, counted after the decoder or before it."""

    phy: Phy = field(default_factory=Phy)
    length: int = 64
    coded: bool = True

    def __post_init__(self) -> None:
        _checks.instance("phy", self.phy, Phy)
        object.__setattr__(self, "length", _checks.integer("length", self.length, 1, MAX_LENGTH))
        _checks.choice("coded", self.coded, (True, False))

    @property
    def _ldro(self) -> bool:
        return bool(frame_format(self.phy, self.length)["ldro"])

    @property
    def _rows(self) -> int:
        """Bits per symbol, after the first block."""
        return self.phy.sf - 2 * self._ldro

    @property
    def _block(self) -> int:
        """Symbols per block, after the first."""
        return 4 + cr_number(self.phy.cr)

    @property
    def _bare_symbols(self) -> int:
        return math.ceil(8 * self.length / self._rows)

    @property
    def _symbol_s(self) -> float:
        return (1 << self.phy.sf) / self.phy.bw

    def _bare_errors(self, words: NDArray[Any], heard: NDArray[Any]) -> Errors:
        """`words` and `heard` are symbols after Gray demapping."""
        wrong_bits = _distance(words.astype(np.uint16).tobytes(), heard.astype(np.uint16).tobytes())
        return Errors(wrong_bits, len(words) * self._rows, int(np.count_nonzero(words != heard)), len(words))

    def _coded_errors(
        self, words: NDArray[Any], heard: NDArray[Any], payload: bytes, decoded: bytes
    ) -> Errors:
        return Errors(
            _distance(payload, decoded), 8 * self.length, int(np.count_nonzero(words != heard)), len(words)
        )

    def _bad_frames(self, tally: Tally) -> int:
        """Those that count towards the `errors` at which a sweep ends a point."""
        return tally.bits.bad_frames

    def __str__(self) -> str:
        """SF, rate and length, then the frame's other settings that differ from the defaults."""
        coding = self.phy.cr if self.coded else "uncoded"
        others = changed_settings(replace(self.phy, sf=Phy().sf, cr=Phy().cr))
        return ", ".join([f"SF{self.phy.sf} {coding} {self.length} B", *others])
