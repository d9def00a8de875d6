"""Tests of the lags, the channels and the mean."""
