"""Jobs, their store, and the run from scenarios to a report."""
