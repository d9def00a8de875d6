"""Table → readings: each layout says which cells are times, points and values."""
