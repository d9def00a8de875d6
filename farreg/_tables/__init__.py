"""Tables in, tables out: forecasts of one series or many, as `forecast_table` and the command give them."""
