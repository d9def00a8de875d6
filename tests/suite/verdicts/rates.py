"""How often the verdicts name a winner, rightly and wrongly. Run this file for the whole table."""

from itertools import product

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtrit

from farreg._support.arrays import Array
from farreg._verdicts.judgement import BETTER, TOO_FEW, UNDECIDED, WORSE, Cases, judge, pairs_of

HORIZONS, CASES, FREEDOMS = (1, 4, 8, 24), (20, 50, 200, 500), {"normal": 1e9, "t(3)": 3}
_GAIN = 0.8  # the better method's share of the other's mean squared error


def overlapping_errors(random: np.random.Generator, shape: tuple[int, ...], horizon: int, freedom: float) -> Array:
    """Those of forecasts made at every step, with the cases first. Half of each variance is common to the methods."""
    shocks = random.standard_t(freedom, (shape[0] + horizon - 1, *shape[1:], 3))
    errors = sliding_window_view(shocks, horizon, axis=0).sum(axis=-1)
    return errors[..., :2] + errors[..., 2:]


def diebold_mariano(losses: Array, horizon: int) -> str:
    """Two-sided at 5%, with the correction of Harvey, Leybourne and Newbold (1997), as R's `dm.test` has it."""
    gaps, count = losses[:, 0] - losses[:, 1], len(losses)
    centred = gaps - gaps.mean()
    products = np.correlate(centred, centred, "full")[count - 1 :] / count
    variance = (products[0] + 2 * products[1:horizon].sum()) / count
    if horizon >= count:
        return TOO_FEW
    if variance <= 0:  # it then goes back to a horizon of 1
        return diebold_mariano(losses, 1)
    statistic = gaps.mean() * np.sqrt((count + 1 - 2 * horizon + horizon * (horizon - 1) / count) / count / variance)
    if abs(statistic) < stdtrit(count - 1, 0.975):
        return UNDECIDED
    return BETTER if statistic < 0 else WORSE


def one_series(horizon: int, cases: int, freedom: float, runs: int) -> dict[str, float]:
    """The shares of runs with a winner among equal methods, and with the right one among unequal. NaN if too few."""
    random, rates = np.random.default_rng([horizon, cases]), {}
    equal = [overlapping_errors(random, (cases,), horizon, freedom) ** 2 for _ in range(runs)]
    for name, share, wins in (("false", 1, [BETTER, WORSE]), ("power", _GAIN, [BETTER])):
        tables = [losses * [share, 1] for losses in equal]
        series = {str(run): Cases(["a", "b"], tables[run], np.arange(cases), horizon=horizon) for run in range(runs)}
        ours = pairs_of(series, 0.01).query("method == 'a'")["outcome"]
        for test, words in (("ours", ours), ("DM", pd.Series([diebold_mariano(table, horizon) for table in tables]))):
            rates[f"{name}, {test}"] = words.isin(wins).mean() if words[0] != TOO_FEW else np.nan
    return rates


def many_series(count: int, cases: int, shared: float, runs: int) -> float:
    """The share of false winners, where `shared` of each error's variance is common to all the series."""
    random, winners = np.random.default_rng([count, cases]), 0
    for _ in range(runs):
        shocks = overlapping_errors(random, (cases, count + 1), 1, 5)
        losses = (np.sqrt(1 - shared) * shocks[:, 1:] + np.sqrt(shared) * shocks[:, :1]) ** 2
        series = {str(number): Cases(["a", "b"], losses[:, number], np.arange(cases)) for number in range(count)}
        winners += judge(series, 0.01, 0)["hierarchical"]["outcome"][0] in (BETTER, WORSE)
    return winners / runs


def print_rates() -> None:
    cells = product(FREEDOMS, HORIZONS, CASES)
    rates = pd.DataFrame({cell: one_series(*cell[1:], FREEDOMS[cell[0]], 2000) for cell in cells}).T
    print(rates.rename_axis(["errors", "horizon", "cases"]).to_string(float_format="{:.1%}".format, na_rep="too few"))
    for count, cases, shared in product((5, 30), (5, 30), (0, 0.8)):
        print(f"{count} series of {cases} cases, {shared:.0%} shared: {many_series(count, cases, shared, 300):.1%}")


if __name__ == "__main__":
    print_rates()
