"""What forecasters use who do not think in curves."""
