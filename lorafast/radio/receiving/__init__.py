"""From a radio's samples to packets: the intake thread fills a ring, and the caller's thread empties it."""
