"""Methods that estimate next to nothing."""
