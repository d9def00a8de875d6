"""Known processes, on which errors are exact."""
