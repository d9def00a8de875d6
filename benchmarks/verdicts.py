"""How often a verdict is wrong, and what judging costs. `python -m benchmarks.verdicts` prints the docs' tables."""

import tempfile
import tracemalloc
from itertools import product

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtrit

from farreg.toolkit import Array, verdicts
from scenarios import compare_forecasts

from .common import best_time_ratio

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
        return verdicts.TOO_FEW
    if variance <= 0:  # it then goes back to a horizon of 1
        return diebold_mariano(losses, 1)
    statistic = gaps.mean() * np.sqrt((count + 1 - 2 * horizon + horizon * (horizon - 1) / count) / count / variance)
    if abs(statistic) < stdtrit(count - 1, 0.975):
        return verdicts.UNDECIDED
    return verdicts.BETTER if statistic < 0 else verdicts.WORSE


def one_series(horizon: int, cases: int, freedom: float, runs: int) -> dict[str, float]:
    """The shares of runs with a winner among equal methods, and with the right one among unequal. NaN if too few."""
    random, found = np.random.default_rng([horizon, cases]), {}
    equal = [overlapping_errors(random, (cases,), horizon, freedom) ** 2 for _ in range(runs)]
    for name, share, wins in (("false", 1, [verdicts.BETTER, verdicts.WORSE]), ("power", _GAIN, [verdicts.BETTER])):
        tables = [losses * [share, 1] for losses in equal]
        pairs = (verdicts.Posterior.of([0, 1], losses, horizon=horizon).pairs(0.01) for losses in tables)
        ours = verdicts.outcomes(pd.DataFrame([{key: cells[0] for key, cells in pair.items()} for pair in pairs]))
        for judge, words in (("ours", ours), ("DM", pd.Series([diebold_mariano(each, horizon) for each in tables]))):
            found[f"{name}, {judge}"] = words.isin(wins).mean() if words[0] != verdicts.TOO_FEW else np.nan
    return found


def many_series(count: int, cases: int, shared: float, runs: int) -> float:
    """The share of false winners, where `shared` of each error's variance is common to all the series."""
    random, winners = np.random.default_rng([count, cases]), 0
    for _ in range(runs):
        shocks = overlapping_errors(random, (cases, count + 1), 1, 5)
        losses = (np.sqrt(1 - shared) * shocks[:, 1:] + np.sqrt(shared) * shocks[:, :1]) ** 2
        series = {
            str(each): verdicts.Cases(["a", "b"], np.arange(cases), losses[:, each], np.ones(cases))
            for each in range(count)
        }
        winners += verdicts.judge(series, 0.01, 0)["hierarchical"]["outcome"][0] in (verdicts.BETTER, verdicts.WORSE)
    return winners / runs


def _table(rows: int, in_a_series: int) -> pd.DataFrame:
    places, random = np.arange(rows), np.random.default_rng(0)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(places % in_a_series, "h")
    labels = {"unique_id": places // in_a_series, "ds": times, "cutoff": times.floor("D") - pd.Timedelta(hours=1)}
    return pd.DataFrame(labels | {name: random.normal(size=rows) for name in ("y", "a", "b", "c")})


def _judge(table: pd.DataFrame) -> None:
    with tempfile.TemporaryDirectory() as folder:
        compare_forecasts(table, folder)


class MillionRowsAgainstATenth:
    """Three methods, with the report. Ten would be in step with the table."""

    params = ([120, 2400],)
    param_names = ("rows in a series",)
    unit, timeout = "times", 600

    def setup(self, in_a_series: int) -> None:
        self.large, self.small = (_table(rows, in_a_series) for rows in (1_000_000, 100_000))

    def track_time(self, in_a_series: int) -> float:
        return best_time_ratio(lambda: _judge(self.large), lambda: _judge(self.small), 1)

    def track_memory(self, in_a_series: int) -> float:
        _judge(self.small[:1000])  # so that no import counts
        peaks = []
        for table in (self.large, self.small):
            tracemalloc.start()
            _judge(table)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        return peaks[0] / peaks[1]


if __name__ == "__main__":
    cells = product(FREEDOMS, HORIZONS, CASES)
    rates = pd.DataFrame({cell: one_series(*cell[1:], FREEDOMS[cell[0]], 2000) for cell in cells}).T
    print(rates.rename_axis(["errors", "horizon", "cases"]).to_string(float_format="{:.1%}".format, na_rep="too few"))
    for count, cases, shared in product((5, 30), (5, 30), (0, 0.8)):
        print(f"{count} series of {cases} cases, {shared:.0%} shared: {many_series(count, cases, shared, 300):.1%}")
