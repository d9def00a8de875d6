"""A centre and an operator, joined into something that forecasts."""
