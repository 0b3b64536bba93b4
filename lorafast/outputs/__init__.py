"""Where packets go. Each kind of place is a `pipeline.sink.Sink`."""

from lorafast._moved import moved_names

__getattr__ = moved_names(__name__, Output="outputs._released")
