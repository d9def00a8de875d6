"""Verdicts on anyone's forecasts: table → layout → roles → paired rows → losses → report."""

# Here, and not beside `compare_forecasts`, so that it loads no methods and no reports.
from farreg._verdicts.comparison import compare_losses as compare_losses
