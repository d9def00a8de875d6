"""From a user's file or table to a series of curves."""
