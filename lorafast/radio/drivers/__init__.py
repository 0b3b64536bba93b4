"""One module for each kind of radio."""
