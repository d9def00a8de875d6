"""Forecast series of curves with regularised functional autoregression."""

__version__ = "0.1.0"
