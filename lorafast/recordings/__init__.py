"""Reading and writing files of samples. These names are for the package itself, and may change.

    recording = open_recording(path, rate=None, center=None, format=None)    # "-" is stdin; see Recording
    recording.rate, .center, .start_time, .samples (None for a pipe), .name, .captures; it can be pickled
    recording.blocks(size, start=0, stop=None)     # blocks for Receiver.feed, in one reused buffer
    recording.read(start, count)                   # complex64, a copy
    as_complex(block)
    open_recordings(path, ...)                     # each one of a collection, an archive, or several channels

    with create_recording(path, rate, center=None, start_time=None, format=None, overwrite=False) as writer:
        writer.write(block); writer.skip(lost_samples)

Failures of files raise RecordingError.
"""

from lorafast._moved import moved_names
from lorafast.recordings.formats import Samples, as_complex
from lorafast.recordings.opening import open_recording
from lorafast.recordings.opening import open_recordings as open_recordings
from lorafast.recordings.recording import Recording
from lorafast.recordings.writing import RecordingWriter, create_recording

__all__ = [
    "Block",
    "Playback",
    "Recording",
    "RecordingWriter",
    "as_complex",
    "create_recording",
    "open_recording",
]

Block = Samples

__getattr__ = moved_names(__name__, Playback="pipeline.playback")
