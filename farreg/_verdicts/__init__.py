"""Losses and verdicts, for the backtest, the suite and anyone's forecasts: losses → posterior → across → outcomes."""

from farreg._verdicts.across import FEWEST_SERIES, across_series, set_aside, without
from farreg._verdicts.comparison import compare_losses, is_relative, is_saved_index
from farreg._verdicts.judgement import Cases, judge
from farreg._verdicts.losses import CRPS_LEVELS, band_scores, mase_scales, misses, pinball
from farreg._verdicts.outcomes import BETTER, SURE, TIE, TOO_FEW, UNDECIDED, WORSE, least_behind, outcomes
from farreg._verdicts.posterior import FEWEST_CASES, Posterior, overlap_of

__all__ = [
    "BETTER",
    "CRPS_LEVELS",
    "FEWEST_CASES",
    "FEWEST_SERIES",
    "SURE",
    "TIE",
    "TOO_FEW",
    "UNDECIDED",
    "WORSE",
    "Cases",
    "Posterior",
    "across_series",
    "band_scores",
    "compare_losses",
    "is_relative",
    "is_saved_index",
    "judge",
    "least_behind",
    "mase_scales",
    "misses",
    "outcomes",
    "overlap_of",
    "pinball",
    "set_aside",
    "without",
]
