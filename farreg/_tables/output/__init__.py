"""From arrays of forecasts to rows, in each style, and to pictures."""
