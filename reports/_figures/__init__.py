"""Charts, the heat map and the explorer."""
