"""The one model of time: dates in any container or spelling, zones, calendars and holidays."""
