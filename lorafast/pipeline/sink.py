"""What a run gives to each place that its packets go."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from lorafast.packet import Packet
from lorafast.pipeline.source import Origin, Status

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Report(NamedTuple):
    """A packet as every sink gets it."""

    packet: Packet
    contents: Mapping[str, Any] | None = None
    file: str | None = None
    """Its recording, in a run over several."""
    preset: tuple[str, int] | None = None
    """Its Meshtastic preset and slot, in a run on such a plan."""
    arrived: datetime | None = None
    """When its end came through a pipe, by the computer's clock."""


class Sink:
    """Overrides what it needs. All calls come from the decoding thread, so none may wait for a peer.

    An OSError or a LorafastError ends the run, after the other sinks have had the frames in flight.
    """

    name = ""
    """What messages and metrics call it."""
    wants_samples = False
    serves_on = False
    """It stays open after the last file has ended and the other sinks are closed, until a signal comes."""
    dropped = 0
    """Packets that it could not pass on."""

    def begin(self, origin: Origin) -> None:
        """A source starts. A run over several files has several, one after another."""

    def write(self, reports: Sequence[Report]) -> None:
        """Pass on one or more packets, which are in the order in which they were decoded."""

    def samples(self, start: int, block: "NDArray[Any]") -> None:
        """With `wants_samples`, each block as a SampleTap sees it. It is valid only during the call."""

    def update(self, status: Status) -> None:
        """Comes a few times a second, also while no samples do, and once more before `end`."""

    def end(self) -> None:
        """The source has given its last packet."""

    @property
    def congested(self) -> bool:
        """It holds so many packets back that a source which can wait should wait."""
        return False

    def drain(self, timeout_s: float) -> bool:
        """Wait at most so long for what it holds back to be passed on, and tell whether that is done."""
        return True

    def discard(self) -> None:
        """Count what it holds back as dropped: a signal has come, and the run waits no longer."""

    def close(self) -> None:
        """Finish. A second call does nothing."""
