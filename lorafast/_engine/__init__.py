"""The Python that drives the compiled core."""
