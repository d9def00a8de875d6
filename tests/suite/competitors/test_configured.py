"""Estimators compete as they are, and all that a method says of itself reaches the tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

from competitors._naive import Mean
from competitors._registry import as_methods
from farreg import FAR, AutoFAR, BayesianFAR, FARProcess, Filter
from reports._folder import read_results
from scenarios import RealSeries, Simulation, run
from scenarios._simulations.processes import example2
from scenarios._studies.paper import PaperStudy

PROCESS = FARProcess([0.5 * 6 * np.eye(6)], np.eye(6))


def showalter(strength):
    return Filter("Showalter", lambda eigenvalues, alpha: 1 - np.exp(-strength * eigenvalues**2 / alpha))


@pytest.fixture
def results_of(tmp_path, monkeypatch):
    monkeypatch.setattr("scenarios._running.runner.render_pages", lambda *_, **__: None)

    def results(scenarios, methods, jobs=1):
        run(scenarios, methods, tmp_path, jobs=jobs, size="quick")
        return read_results(tmp_path)

    return results


def test_estimators_are_named_by_their_settings_or_by_the_user():
    own = Mean()
    listed = as_methods([FAR(k=3, alpha=0), FAR(filter=showalter(1)), "Drift", own])
    assert [each.name for each in listed] == ["FAR(alpha=0, k=3)", "FAR(filter=Filter('Showalter'))", "Drift", "Mean"]
    assert [each.name for each in as_methods({"a": FAR(), "b": own, "c": "Ridge"})] == ["a", "b", "c"]
    assert own.name == "Mean"
    for wrong, said in (
        ([FAR], "A competitor is"),
        (["Drfit"], "no built-in method 'Drfit'"),
        ({3: FAR()}, "must be text"),
    ):
        with pytest.raises(ValueError, match=said):
            as_methods(wrong)


def test_on_a_real_series_each_has_the_errors_of_its_own_fits(curves, results_of):
    models = {
        "deep": FAR(9, 4, 0.1),  # more lags than the scenario offers
        "own": FAR(filter=showalter(1)),
        "season": BayesianFAR(1, season=2),
        "auto": AutoFAR(season=None, max_order=2, point="mean"),
    }
    results = results_of([RealSeries("x", curves)], models, jobs=2)
    for name, model in models.items():
        expected = np.mean(model.fit(curves[:56]).residuals(curves[:62])[56:] ** 2, axis=1)
        assert_allclose(results.rows("losses", method=name)["loss"][:6], expected, rtol=1e-6, err_msg=name)
    assert set(results.rows("terms")["method"]) == {"deep", "own"}
    assert set(results.rows("no_terms")["method"]) == {"season", "auto"}


def test_in_a_simulation_least_squares_is_the_same_by_either_library(results_of):
    methods = [FAR(k=None, alpha=0), LinearRegression(fit_intercept=False), FAR(3, None, 0)]
    rows = results_of([Simulation("x", PROCESS, 60)], methods).rows("terms")
    terms = np.column_stack([rows["b1_b2"].fillna(rows["b1"] + rows["b2"]), rows["v"]])
    assert rows["b2"].isna().tolist() == [False, True, False]
    assert_allclose(terms[0], terms[1], atol=1e-12)
    assert terms[2].sum() > 2 * terms[0].sum()


def test_all_settings_reach_the_table_of_fits(results_of):
    class Talkative(Mean):
        def fit(self, task):
            super().fit(task)
            self.settings = {"damping": 0.4, "kernel": "=rbf", "k": "all", "n": 7, "=x": True}

    class Other(Mean):
        name, settings = "Other", {"kernel": 2, "k": 3}

    fits = results_of([Simulation("x", PROCESS, 60)], [Talkative(), Other()]).rows("fits", case=0)
    columns = ["n", "damping", "kernel", "setting_k", "setting_n", "setting_=x"]
    assert fits[columns].iloc[0].tolist() == [60, 0.4, "=rbf", "all", 7, "True"]
    assert fits[["kernel", "k"]].iloc[1].tolist() == ["2.0", 3]


def test_a_study_lists_the_methods_that_it_cannot_use(results_of):
    results = results_of([PaperStudy("paper", example2(17), 2, ""), "speed"], {"mine": FAR(k=2, alpha=0)})
    assert results.rows("absences")[["scenario", "method", "status"]].values.tolist() == [
        ["paper", "mine", "does not apply"]
    ]
    assert set(results.rows("scaling")["method"]) == {"mine"}


def test_work_is_not_reused_for_another_filter_of_the_same_name(tmp_path):
    def losses(strength, folder):
        method = {"mine": FAR(k=6, alpha=0.01, filter=showalter(strength))}
        run([Simulation("known", PROCESS, 40, replicates=4)], method, tmp_path / folder, jobs=1)
        return read_results(tmp_path / folder).rows("losses")["loss"].tolist()

    first, edited = losses(1, "resumed"), losses(20, "resumed")
    assert edited == losses(20, "fresh") != first
