"""From a channel's samples to the preambles in them."""
