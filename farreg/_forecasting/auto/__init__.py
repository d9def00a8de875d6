"""`AutoFAR`: a blend of the paper's operator and simple forecasts, with quantiles.

A channel is `prepared`. Its `members`, with the `operator` and an `autoregression`, each forecast it. They are combined
by `stacking` and a pretrained `network`, which after `calibration` give each point's `distribution`. A `copula` joins
the points. Every stage is causal, so one pass over a series gives the forecasts from all its origins.

In shapes, n counts curves, g the points of a curve, d channels and m covariates. A curve's phase is its position in the
season. An origin is the last curve that a forecast may use, and a step is one curve ahead.
"""
