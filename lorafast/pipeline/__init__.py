"""From a source of samples, through a receiver, to sinks of packets."""
