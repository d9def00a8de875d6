"""From a prepared channel to the quantiles at one step. Row t of every array uses the curves up to t alone."""
