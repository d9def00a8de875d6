"""Readings → curves: periods, the grid, gaps, and the time of every point."""
