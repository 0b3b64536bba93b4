"""Between bytes and symbols, in both directions."""
