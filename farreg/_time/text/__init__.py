"""Dates and times of day written as text, in any spelling."""
