"""Running many jobs on any engine, and resuming them."""
