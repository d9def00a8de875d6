"""Every table that a result folder can hold, with its columns. A run leaves out those that it has nothing for."""

import pandas as pd

TERMS = ["b1", "b2", "v"]
MEASURED_TERMS = {"b1": "B1", "b2": "B2", "b1_b2": "B1 + B2", "v": "V"}  # the sum only where the two are not known
_RANKS = "mean_rank rank_lower rank_upper p_best"
_ODDS = "method other difference lower upper p_better p_equal p_worse outcome"
_FITS = "scenario method case n g seconds order k alpha season"
_CELL = "scenario cell oracle_tuned"
_TERM_ERRORS = "b1_error b2_error b1_b2_error v_error"

# These come once for each measure: the next curve's error, and with the prefixes far_, crps_ and tuning_.
_VERDICTS = {
    "ranking": f"scenario method loss lower upper {_RANKS} cases horizon mcs_p in_mcs",
    "pairs": f"scenario {_ODDS}",
    "overall_ranking": f"group method relative_loss worst wins scenarios {_RANKS}",
    "hierarchical": f"group {_ODDS} scenarios new_lower new_upper p_new_better better_on worse_on",
    "set_aside": "group scenario reason",
}
_COLUMNS = {
    **{measure + name: text for measure in ("", "far_", "crps_", "tuning_") for name, text in _VERDICTS.items()},
    "signed_rank": "group method other p_better p_equal p_worse",
    # A comparison of methods
    "losses": "scenario method case loss",
    "far_losses": "scenario method case step loss",
    "crps_losses": "scenario method case loss",
    "tuning_losses": "scenario method case loss family tuning order k alpha",
    "fits": _FITS,
    "forecast_times": "scenario method case seconds",
    "block_times": "scenario method case seconds",
    "horizons": "scenario method step mse loss",  # a judged table's loss need not be a squared error
    "absolute_errors": "scenario method mae mase",
    "intervals": "scenario method kind level coverage width score",
    "forecasts": "scenario method curve point observed signal forecast lower upper unit",
    "ladder": "scenario rung noise b1 b2 v loss loss_lower loss_upper",
    "failures": "scenario cell method case stage reason",
    "absences": "scenario cell method status reason",
    # The series itself
    "series": "scenario curves points channels unit stationarity_p",
    "series_tests": "scenario test lag statistic p_value time earliest latest curves",
    "rainbow": "scenario curve point value",
    "spectrum": "scenario component kept eigenvalue signal",
    "marked_pairs": "scenario pair k alpha source order n noise_variance",
    # B1, B2 and V
    "terms": f"scenario method b1 b2 b1_b2 v mspe noise remainder loss source replicates {_TERM_ERRORS}",
    "no_terms": "scenario cell method reason",
    "decomposition": "scenario method source noise b1 b2 v lags mean choice rest cases "
    "bias_lower bias_upper v_lower v_upper total_lower total_upper",
    "calibration": "scenario method term coverage given width exact cases",
    "fresh_calibration": "scenario family term coverage given width cases",
    "twin_terms": "scenario method case b1 b2 v mspe twin_b1 twin_b2 twin_v twin_mspe",
    "twin_accuracy": "scenario method b1 b2 v mspe ratio mspe_90 cases",
    # Sweeps
    "sweeps": f"{_CELL} method b1 b2 b1_b2 v mspe {_TERM_ERRORS} mspe_error exact replicates",
    "measures": "scenario cell method case measure value",
    "sweep_losses": "scenario cell method case loss",
    "sweep_fits": f"{_FITS} cell",
    "sweep_pairs": f"scenario cell {_ODDS}",
    "sweep_statistics": f"{_CELL} statistic estimate estimate_error replicates",
    "statistics": "scenario cell case statistic value",
    "rates": f"{_CELL} method slope lower upper exact_slope",
    # The other studies
    "scaling": "scenario method case varies n g seconds",
    "asv_scaling": "method varies n g seconds commit",
    "task_scores": "scenario method mase sql metric loss",
    "task_published": "scenario method metric loss source",
    "inference": "scenario measure of process condition value error cases",
    "ablation": "scenario part ratio lower upper worst worst_series",
    "ablation_losses": "scenario series part loss",
    "paper_table": "scenario n k alpha replicates measure ours error published ratio",
    "paper_tunings": "scenario n tuning method mspe error k alpha b1 b2 v remainder",
    "paper_surface": "scenario n k alpha b1 b2 v expected pe",
    "paper_fits": "scenario n case k alpha pe",
    "paper_kernels": "scenario n kernel u v true estimated",
    "paper_spectrum": "scenario n component eigenvalue",
    "paper_steps": "scenario n curve point channel observed signal forecast lower upper",
    "wearable_recordings": "scenario recording exercise subject curves windows k alpha mse mse_of_mean coverage "
    "first second",
    "wearable_accuracy": "scenario features accuracy error p_worse",
    "wearable_folds": "scenario fold role first last",
    "wearable_forecasts": "scenario curve point axis observed forecast lower upper paper_lower paper_upper",
    "wearable_granger": "scenario exercise cause effect tested rejected",
    "wearable_kernel_band": "scenario output source u v value lower upper",
    "wearable_kernels": "scenario exercise output source u v value",
    "wearable_regions": "scenario first second exercise",
    "wearable_signal": "scenario recording time axis value",
}
SCHEMA = {name: text.split() for name, text in _COLUMNS.items()}
# These also have a column for each setting of a method, or for each factor of a sweep, which users name.
_WITH_USERS_COLUMNS = {"fits", "sweep_fits", "sweeps", "sweep_statistics", "rates"}


def columns_of(name: str) -> list[str]:
    if name not in SCHEMA:
        raise KeyError(f"There is no result table {name!r}. Declare a new one in reports/_schema.py.")
    return SCHEMA[name]


def check_table(name: str, table: pd.DataFrame) -> None:
    if (unknown := table.columns.difference(columns_of(name))).size and name not in _WITH_USERS_COLUMNS:
        raise KeyError(f"The result table {name!r} has no column {unknown[0]!r}. It has: {', '.join(SCHEMA[name])}.")
