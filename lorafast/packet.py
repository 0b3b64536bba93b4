"""What the receiver delivers."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Detail:
    """What lies below a packet. Each array has an entry for each data symbol, header included."""

    symbols: "NDArray[np.int64]"
    """As decided before decoding, like those of `stages.encode`."""
    samples: "NDArray[np.complex64]"
    """2**sf chips for each symbol, in one row, with timing and carrier taken off: see `stages.dechirp`."""
    start_s: "NDArray[np.float64]"
    cfo_hz: "NDArray[np.float64]"


@dataclass(frozen=True, slots=True, kw_only=True)
class Packet:
    """A received frame. Times are seconds from the first input sample, lost samples included."""

    payload: bytes
    crc_ok: bool | None
    """None when the frame has no CRC."""
    crc_trials: int
    """How many candidates were tested against the CRC; above 1, the CRC helped to choose."""
    sf: int
    bw_hz: float
    cr: str
    ldro: bool
    inverted: bool
    sync_word: int
    offset_hz: float
    """The channel, from the centre of the samples."""
    freq_hz: float | None
    """The channel; None when the centre is unknown."""
    snr_db: float
    """Signal power over the noise power in the channel's bandwidth."""
    rssi_dbfs: float
    cfo_hz: float
    """Carrier minus channel centre."""
    clock_ppm: float
    """Positive when the sender's chips run fast."""
    start_s: float
    """The start of the first preamble chirp seen."""
    end_s: float
    """The end of the last symbol."""
    time: datetime | None
    """UTC of `end_s`; None when the source has no clock."""
    detail: Detail | None = field(default=None, compare=False, repr=False)
    """Only from a receiver that was made with `detail=True`."""
