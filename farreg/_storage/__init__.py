"""Fits as files: an archive of plain arrays and one JSON header. Nothing is pickled."""
