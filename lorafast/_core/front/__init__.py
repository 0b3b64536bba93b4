"""From input samples to each channel's own, at two per chip."""
