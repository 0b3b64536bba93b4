"""The real receiver as an experiment sets it up, and the verdict on each of its packets."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from lorafast import _checks, stages
from lorafast.channels import Channel
from lorafast.lab.frames import Frames
from lorafast.lab.results import Errors
from lorafast.packet import Packet
from lorafast.receiver import MAX_CRC_TRIALS, METHODS

# The first block holds the header. It has a code and a number of rows of its own, and a frame with many
# errors there is not found at all, so its symbols would bias the count.
_FIRST_BLOCK = 8


@dataclass(frozen=True)
class Modem(Frames):
    """Frames that pass through the real transmitter and receiver."""

    _: KW_ONLY
    detector: str = "best"
    decoder: str = "best"
    crc_trials: int = 32
    blind: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.choice("detector", self.detector, METHODS)
        _checks.choice("decoder", self.decoder, METHODS)
        _checks.integer("crc_trials", self.crc_trials, 1, MAX_CRC_TRIALS)
        _checks.choice("blind", self.blind, (True, False))
        if (
            not self.coded
            and len(stages.encode(bytes(self.length), self.phy)) < _FIRST_BLOCK + self._bare_symbols
        ):
            raise ValueError(
                f"length {self.length} is too short to count bare symbols without a header or a CRC"
            )

    def _channel(self, freq: float | None = None) -> Channel:
        phy = self.phy
        told: dict[str, Any] = {"freq": freq, "bw": phy.bw, "sf6": phy.sf6}
        if phy.implicit:
            told |= {"implicit": self.length, "cr": phy.cr, "crc": phy.crc}
        if not self.blind:
            told |= {"sfs": (phy.sf,), "iq": "inverted" if phy.inverted else "normal", "ldro": self._ldro}
        return Channel(**told)

    @property
    def _rules(self) -> dict[str, Any]:
        return {"detector": self.detector, "decoder": self.decoder, "crc_trials": self.crc_trials}

    def _has_our_shape(self, packet: Packet) -> bool:
        """Whether the header was read right. If not, there is nothing to compare, and the frame is lost."""
        ours = (self.phy.sf, self.phy.cr, self.length, self.phy.crc, self._ldro)
        return ours == (packet.sf, packet.cr, len(packet.payload), packet.crc_ok is not None, packet.ldro)

    def _compared(self, symbols: int) -> slice:
        """Which of a frame's symbols are compared. Chips pad the last block as they like."""
        if not self.coded:
            return slice(_FIRST_BLOCK, _FIRST_BLOCK + self._bare_symbols)
        return slice(_FIRST_BLOCK, max(symbols - self._block, _FIRST_BLOCK + self._block))

    def _errors(self, payload: bytes, packet: Packet) -> Errors:
        assert packet.detail is not None
        sent = stages.encode(payload, self.phy)
        compared = self._compared(len(sent))
        words, heard = (
            stages.gray_demap(s[compared], self.phy.sf, self._rows) for s in (sent, packet.detail.symbols)
        )
        if not self.coded:
            return self._bare_errors(words, heard)
        return self._coded_errors(words, heard, payload, packet.payload)._replace(
            refused=packet.crc_ok is False
        )

    def __str__(self) -> str:
        changed = [f"{name}={value}" for name, value in self._rules.items() if value != getattr(Modem, name)]
        return ", ".join([super().__str__(), *changed, *["blind"] * self.blind])
