"""Known processes, B1 + B2 + V, and tests on a series."""
