"""`compare_losses`, apart from the rest so that it loads no methods and no reports."""

from farreg._verdicts.comparison import compare_losses

__all__ = ["compare_losses"]
