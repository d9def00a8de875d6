"""The second contract, and what a forecast may know."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from competitors import History, NotApplicableError, NotInstalledError, Task, default_competitors
from competitors._estimators import Auto, PureTikhonov
from competitors._naive import LastCurve, Mean
from competitors._registry import as_methods
from farreg._data.curves import Curves
from farreg._verdicts.losses import CRPS_LEVELS, pinball
from scenarios import RealSeries, Simulation
from scenarios._cli import build_parser
from scenarios._data.real_series import scenarios_from_file, seem_joined, without_hindsight
from scenarios._protocol import Plan, joined
from scenarios._scoring.block import Block, ObservedSeries
from scenarios._scoring.walk import Source, walk
from scenarios._simulations.processes import hourly


class Repeat:
    """The last curve by the second contract, with standard normal quantiles."""

    name = "Repeat"
    given: ClassVar[list] = []

    def fit(self, history):
        self.given.append(history)

    def forecast(self, history, steps):
        self.given.append(history)
        return np.repeat(history.curves[history.present][-1:], steps, axis=0)

    def quantiles(self, history, steps, levels):
        return np.add.outer(norm.ppf(levels), self.forecast(history, steps))


def tables_of(scenario, *methods, size="default"):
    return scenario.summarise(
        joined(scenario.run(job, Plan(size), as_methods(methods)) for job in scenario.jobs(Plan(size)))
    )


def by_method(table, column="loss"):
    return table.pivot(index="case", columns="method", values=column)


def test_both_contracts_score_the_same_forecast_alike(curves):
    curves[70] = np.nan
    tables = tables_of(RealSeries("x", curves.reshape(80, 6, 2) * [1, 100]), LastCurve(), Repeat())
    for name in ("losses", "far_losses"):
        assert_allclose(*by_method(tables[name]).to_numpy().T)


def test_far_steps_and_quantiles_are_scored_on_the_right_curves(curves):
    tables = tables_of(RealSeries("x", curves, season=2), Repeat())
    assert_allclose(tables["far_losses"]["loss"], np.mean((curves[62:] - curves[55:-7]) ** 2, axis=1))
    changes = np.diff(curves, axis=0)[55:]
    assert_allclose(
        tables["crps_losses"]["loss"], [pinball(row, norm.ppf(CRPS_LEVELS)[:, None]).mean() for row in changes]
    )
    assert_allclose(tables["intervals"]["coverage"], np.mean(np.abs(changes) < norm.ppf(0.975)))


def test_bands_give_the_quantiles_of_the_first_contract(curves):
    class Banded(LastCurve):
        def interval(self, history, level):
            return np.add.outer(norm.interval(level), history[-1])

    assert_allclose(*by_method(tables_of(RealSeries("x", curves), Banded(), Repeat())["crps_losses"]).to_numpy().T)


def test_a_history_is_raw_dated_and_ends_at_its_origin(curves):
    dates, flag = pd.date_range("2024-01-01", periods=80), np.arange(80.0)
    Repeat.given.clear()
    RealSeries("x", pd.DataFrame(curves, dates), exog=[flag, -curves[..., None]]).run(0, Plan(), as_methods([Repeat()]))
    training, first = Repeat.given[:2]
    assert_array_equal(training.curves[..., 0], curves[:56])
    assert (len(training.dates), len(training.exog), len(first.curves)) == (56, 56, 56)
    assert first.dates.equals(dates[:63])
    assert_array_equal(first.exog[:, 3].T, [flag[:63], -curves[:63, 3]])
    assert first.curves.base is None and not first.curves.flags.writeable
    with pytest.raises(ValueError, match="80 rising dates"):
        RealSeries("x", curves, dates=dates[::-1])


@pytest.mark.parametrize(
    ("error", "status"), [(NotApplicableError, "does not apply"), (NotInstalledError, "not installed")]
)
def test_an_absent_method_is_no_failure_and_is_not_scored_in_part(curves, error, status):
    class Absent(Repeat):
        def fit(self, history):
            if len(history.curves) > 60:
                raise error("Why.")

    tables = tables_of(RealSeries("x", curves), Absent(), Mean())
    assert tables["absences"].values.tolist() == [["Repeat", status, "Why."]]
    assert {"failures", "crps_losses"}.isdisjoint(tables)
    assert set(tables["losses"]["method"]) == {"Mean"}


def test_bad_quantiles_cost_a_method_only_those_scores(curves):
    class Flat(Repeat):
        def quantiles(self, history, steps, levels):
            return np.zeros(3)

    tables = tables_of(RealSeries("x", curves), Flat())
    assert "quantiles gave shape (3,)" in tables["failures"]["reason"].iloc[0]
    assert "losses" in tables and "crps_losses" not in tables


def test_a_simulation_measures_both_contracts_alike_and_leaves_out_costly_methods():
    class Costly(Mean):
        costly = True

    scenario = Simulation("x", hourly(), 30, replicates=16, costly_methods=False)
    tables = tables_of(scenario, LastCurve(), Repeat(), Costly())
    assert_allclose(*by_method(tables["losses"]).mean(), rtol=0.05)
    assert_allclose(tables["terms"]["v"], 0, atol=1e-12)
    assert list(tables["absences"]["status"]) == ["left out"]
    assert "absences" not in scenario.run(0, Plan("full"), as_methods([Costly()]))


def from_file(values, folder):
    times = pd.date_range("2024-01-01", periods=values.size, freq="3h")
    pd.DataFrame({"time": times, "load": values.ravel()}).to_csv(folder / "load.csv", index=False)
    flags = ["compare", str(folder / "load.csv"), "--period", "1D", "--max-gap", "3"]
    return scenarios_from_file(build_parser().parse_args(flags))[0]


def independent_days(count):
    random = np.random.default_rng(0)
    days = random.normal(size=(count, 1)) + random.normal(0, 0.3, (count, 8))
    days[1::3, -2:] = np.nan
    return days


@pytest.mark.parametrize("method", default_competitors(), ids=lambda method: method.name)
def test_later_readings_never_change_a_forecast(method, tmp_path):
    days = independent_days(40)
    changed = days + 50 * (np.arange(40) >= 38)[:, None]
    before, after = (from_file(values, tmp_path).run(3, Plan(), as_methods([method])) for values in (days, changed))
    if "absences" in before:
        assert list(before["absences"]["status"]) == ["not installed"]
        pytest.skip("not installed")
    before, after = (tables["forecasts"].query("curve <= 38") for tables in (before, after))
    assert set(before["curve"]) == {37, 38}
    assert_array_equal(before[["forecast", "lower", "upper"]], after[["forecast", "lower", "upper"]])


def test_nothing_is_gained_from_gaps_at_the_ends_of_independent_days(tmp_path):
    losses = by_method(tables_of(from_file(independent_days(200), tmp_path), Mean(), PureTikhonov())["losses"]).mean()
    assert losses["Pure Tikhonov"] > 0.97 * losses["Mean"]


def test_only_values_after_a_curves_last_reading_are_replaced():
    values = np.arange(16.0).reshape(4, 4, 1)
    observed = np.array([[1, 0, 1, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 1, 1, 1]], bool)[..., None]
    found = without_hindsight(values, np.array([True, False, True, True]), observed)[[0, 2, 3], :, 0]
    assert found.tolist() == [[0, 1, 2, 2], [0, 1, 2, 2], [12, 13, 14, 15]]


def test_curves_seem_joined_only_if_cut_from_one_line():
    steps = np.random.default_rng(0).normal(size=(50, 20, 1))
    assert seem_joined(steps.cumsum().reshape(steps.shape))
    assert not seem_joined(steps.cumsum(axis=1))
    assert not seem_joined(steps + np.arange(20)[:, None])


def test_one_pass_gives_what_a_call_for_each_origin_does():
    random = np.random.default_rng(0)
    values, heat = random.normal(size=(50, 3, 2)).cumsum(axis=0), random.normal(size=(50, 1))
    present = ~np.isin(np.arange(50), [20, 43, 44])
    curves = Curves((values + heat[..., None]) * present[:, None, None], present, heat)
    series = ObservedSeries(
        curves, np.broadcast_to(present[:, None, None], values.shape), (1,), pd.date_range("2024", periods=50)
    )
    block = Block(series, np.arange(40, 50), 40)
    fit = block.fit(*as_methods([Auto()]), block.source)
    together = walk(fit, block.source, block.origins, 7, CRPS_LEVELS)
    means, quantiles = together.means, together.quantiles()
    assert_allclose(walk(fit, block.source, block.origins).means, means[:, :1], atol=1e-8)  # by `backtest`
    fit.from_origins = None
    each = walk(fit, block.source, block.origins, 7, CRPS_LEVELS)
    known = ~np.isnan(each.means)
    assert_allclose(means[known], each.means[known], atol=1e-8)
    assert_allclose(quantiles, each.quantiles(), atol=1e-8)


def test_each_method_gets_the_season_only_where_its_folds_gain(monkeypatch):
    class Blind(Repeat):
        """Its forecasts are the same with the season and without."""

        name, takes_shown_season = "Blind", True

    monkeypatch.setattr("scenarios._scoring.block.own_season", lambda *_: 7)
    noise = np.random.default_rng(0).normal(size=(90, 6))
    weekly = noise + 5 * (np.arange(90) % 7 > 4)[:, None]

    def seasons(curves, **given):
        tables = tables_of(RealSeries("x", curves, **given), Mean(), PureTikhonov(), Blind(), LastCurve())
        return tables, tables["fits"].groupby("method")["season"].mean().dropna().to_dict()

    assert seasons(weekly)[1] == {"Mean": 7, "Pure Tikhonov": 7, "Blind": 1}
    tables, found = seasons(noise)
    assert found == {"Mean": 1, "Pure Tikhonov": 1, "Blind": 1}
    for season, is_alike in ((1, True), (7, False)):  # a season that the user gives stands
        other = tables_of(RealSeries("x", noise, season=season), Mean())
        assert np.allclose(by_method(other["losses"])["Mean"], by_method(tables["losses"])["Mean"]) == is_alike


def test_any_method_may_forecast_from_all_origins_at_once(curves):
    class AtOnce(Repeat):
        name = "At once"

        def from_origins(self, history, rows, steps, levels):
            return np.stack([self.quantiles(history.before(row), steps, levels) for row in rows], axis=1)

        def forecast(self, history, steps):
            return np.repeat(history.curves[-1:], steps, axis=0)

    tables = tables_of(RealSeries("x", curves), Repeat(), AtOnce())
    for name in ("losses", "far_losses", "crps_losses"):
        assert_allclose(*by_method(tables[name]).to_numpy().T)


def test_both_contracts_walk_alike_over_gaps_and_about_a_baseline():
    class Halving:
        def fit(self, task):
            pass

        def predict(self, lags):
            return lags[:, 0] / 2

    class HalvingHistory:
        def fit(self, history):
            pass

        def forecast(self, history, steps):
            last = np.flatnonzero(history.present)[-1]
            rows = len(history.curves) + np.arange(steps)
            return baseline[rows] + (history.curves[last] - baseline[last]) / 2.0 ** (rows - last)[:, None, None]

    curves, baseline = np.random.default_rng(0).normal(size=(2, 30, 3, 2))
    curves[[19, 20, 24]] = np.nan
    source, origins = Source(History(curves), baseline, np.array([2.0, 50.0])), np.array([20, 21, 25, 27])
    on_lags, on_history = (
        walk(method.fit(Task(source.adjusted[:18], 2)), source, origins, 3).means
        for method in as_methods({"lags": Halving(), "history": HalvingHistory()})
    )
    assert_allclose(on_lags, on_history)
