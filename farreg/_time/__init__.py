"""The one model of time: what counts as a date, zones, the calendar of curves, and holidays."""
