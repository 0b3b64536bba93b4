"""From a preamble to the symbols of its frame."""
