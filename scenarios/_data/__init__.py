"""Real series: those that install, the public archive, and users' files."""
