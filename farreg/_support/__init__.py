"""What every step uses: array aliases, checks, safe writing and the console."""
