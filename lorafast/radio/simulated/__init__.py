"""`sim:`, a radio that needs no hardware."""
