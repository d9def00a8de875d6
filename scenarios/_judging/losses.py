"""`compare_losses`, apart from the rest so that it loads no methods and no reports."""

from farreg import _verdicts as verdicts

compare_losses = verdicts.compare_losses
