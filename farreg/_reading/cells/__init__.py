"""What the text of a cell means. Every step uses this."""
