"""What `rx` says on stderr while a source runs, and what it keeps to explain an empty result."""

import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from lorafast.cli import messages
from lorafast.diagnosis.excerpt import Excerpt
from lorafast.pipeline.sink import Report, Sink
from lorafast.pipeline.source import Origin, Status
from lorafast.recordings.formats import Samples


def _pace(ppm: float) -> str:
    return f"{abs(ppm):.1f} ppm {'slow' if ppm < 0 else 'fast'}"


def crystal(ppm: float) -> str:
    return f"the crystal is {_pace(ppm)}; pass --ppm {ppm:z.1f} next time"


class Commentary(Sink):
    """On a terminal it shows `status_line()`, or else a bar. It goes before the sink that prints packets."""

    def __init__(self, status_line: Callable[[], str] | None = None) -> None:
        self._status_line = status_line
        self._shown = ExitStack()

    def begin(self, origin: Origin) -> None:
        self.excerpt = Excerpt(origin.rate, origin.center)
        """Of a live source, until its first good packet."""
        self.wants_samples = self._owes_crystal = origin.live
        self._position = 0
        self._bar: Any = None
        messages.hurry("source", origin.live)
        if sys.stderr.isatty():
            self._bar = self._shown.enter_context(messages.progress(origin.name, origin.samples))
            self._bar.bar_format = "{desc}" if self._status_line else None

    def samples(self, start: int, block: Samples) -> None:
        self.excerpt.skip(start - self._position)
        self.excerpt.write(block)
        self._position = start + len(block)

    def write(self, reports: Sequence[Report]) -> None:
        if self.wants_samples and any(report.packet.crc_ok is not False for report in reports):
            self.wants_samples, self.excerpt = False, Excerpt(self.excerpt.rate, self.excerpt.center)
        if self._bar is not None and sys.stdout.isatty() and messages.is_read():
            messages.clear_progress()

    def update(self, status: Status) -> None:
        if self._owes_crystal and status.stats.ppm is not None:
            self._owes_crystal = False
            messages.say(f"so far the crystal seems {_pace(status.stats.ppm)}; more frames will refine that")
        if self._bar is not None and messages.is_read():
            if self._status_line:
                self._bar.set_description_str(self._status_line(), refresh=False)
            self._bar.update(status.stats.samples - self._bar.n)

    def end(self) -> None:
        self._shown.close()
        messages.hurry("source", False)
