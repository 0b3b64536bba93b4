"""What a radio has been through."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lorafast.receiver import Stats


@dataclass(frozen=True, slots=True, kw_only=True)
class RadioStats:
    """Counts since the radio was opened."""

    receiver: "Stats | None" = None
    """Samples, packets and rejected frames; None for a radio that only transmits."""
    load: float = 0.0
    """Seconds spent decoding per second of samples, of late. Above 1, samples will be lost."""
    lost_samples: int = 0
    """For any of the four reasons below."""
    overflows: int = 0
    """Times that the device or its transport dropped samples."""
    timeouts: int = 0
    overruns: int = 0
    """Times that decoding fell so far behind that its backlog was dropped."""
    reopens: int = 0
    bursts_sent: int = 0
    bursts_failed: int = 0
