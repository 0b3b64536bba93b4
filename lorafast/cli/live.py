"""The radio side of the commands: the status line, Ctrl-C, `--record`, and sending in turn.

This module loads NumPy, so a command imports it inside its function.
"""


from lorafast.cli.wording import band, losses
from lorafast.errors import RecordingError
from lorafast.radio import Block
from lorafast.recordings import RecordingWriter

__all__ = ["Recorder", "band", "losses"]


class Recorder:
    """Writes blocks and the gaps between them. A failure is kept until the frames in flight are out."""

    def __init__(self, writer: RecordingWriter | None) -> None:
        self._writer, self._position = writer, 0
        self.failure: Exception | None = None

    def __call__(self, block: Block) -> None:
        if self._writer is None or self.failure:
            return
        try:
            if block.start > self._position:
                self._writer.skip(block.start - self._position)
            self._writer.write(block.samples)
        except (RecordingError, OSError) as error:
            self.failure = error
        self._position = block.start + len(block.samples)
