"""From a file of one series or many to a table of forecasts."""
