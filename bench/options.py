"""What every part is told."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Options:
    folder: Path
    """For temporary files."""
    quick: bool = False
    peers: bool = True
    repeats: int = 3
    seed: int = 1
    frames: float = 1
    """A factor on the number of frames in the parts that count errors."""
    plot: Path | None = None

    def count(self, frames: int) -> int:
        """How many frames to send in place of the usual number."""
        return 3 if self.quick else max(round(frames * self.frames), 1)
