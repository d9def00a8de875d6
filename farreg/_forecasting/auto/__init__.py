"""`AutoFAR`: one causal pass over a series gives the forecasts from all its origins."""
