"""How well the forecasts would have done in the past."""
