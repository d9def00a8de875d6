"""Tables in, tables out: forecasts and backtests of one series or many."""
