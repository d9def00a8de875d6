"""The comparison suite: scenarios, the runner, and Bayesian verdicts on anyone's forecasts."""

import lazy_loader

# The names of __init__.pyi load on first use, so that `farreg-suite --help` stays instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
