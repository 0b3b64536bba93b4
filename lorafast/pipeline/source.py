"""What a run needs of a file, a pipe or a radio."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, Protocol

from lorafast.packet import Packet

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from lorafast.receiver import Stats

SampleTap = Callable[[int, "NDArray[Any]"], None]
"""Sees each block as `Receiver.feed` takes it, after the index of its first sample. Lost samples count."""


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What is known of a source before its first sample."""

    name: str
    rate: float
    center: float | None = None
    start_time: datetime | None = None
    samples: int | None = None
    """How many will come; None for a pipe or a radio, which are live."""
    swap_iq: bool = False
    """The blocks have I and Q exchanged. The packets are already corrected."""

    @property
    def live(self) -> bool:
        return self.samples is None


@dataclass(frozen=True, kw_only=True)
class Status:
    """How far a source has come."""

    stats: "Stats"
    seconds: float
    """Of samples so far, lost ones included."""
    load: float = 0.0
    """Seconds spent decoding per second of samples."""
    lost_samples: int = 0
    dropped: Mapping[str, int] = field(default_factory=dict)
    """Packets that each sink could not pass on, by its name."""


class Source(Protocol):
    """Samples with a receiver on them."""

    @property
    def origin(self) -> Origin: ...

    @property
    def seconds(self) -> float:
        """How much has come, lost samples included. Unlike `status`, it costs nothing."""

    @property
    def status(self) -> Status: ...

    def batches(self, tap: SampleTap | None = None) -> Iterator[list[Packet]]:
        """The packets as they are decoded. Even without any, a batch comes several times a second."""

    def stop(self) -> None:
        """Read no more. The frames in flight still come out."""
