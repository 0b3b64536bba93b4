"""The search of a whole band for preambles whose carrier is unknown."""
