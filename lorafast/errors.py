"""Failures of the world outside. Bad settings raise ValueError instead."""


class LorafastError(Exception):
    """A file, a radio or a connection failed."""


class RecordingError(LorafastError):
    """A file could not be read or written."""


class RadioError(LorafastError):
    """A radio could not be opened, set or used."""
