"""Rebuilds the learnt priors of `AutoFAR` from simulations and open data: `python -m farreg._priors`."""
