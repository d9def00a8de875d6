"""From held-out errors to intervals, quantiles and paths."""
