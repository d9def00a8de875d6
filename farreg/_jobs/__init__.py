"""Running many calls on any engine, and resuming them."""
