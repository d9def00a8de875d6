from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from test_scenarios import tables_of

from competitors import History
from competitors._estimators import Auto, TikhonovTruncation
from competitors._fpca_var import FpcaVar
from competitors._lear import Lear
from competitors._naive import Drift, LastCurve
from farreg import AutoFAR
from farreg._forecasting.auto import summary as error_terms
from farreg._method.mspe import decompose
from scenarios import RealSeries
from scenarios._simulations.processes import hourly

DAYS = 420
WEEK = np.outer(np.arange(DAYS) % 7 >= 5, 3 + np.sin(np.linspace(0, 6, 24)))
TREND = np.outer(np.arange(DAYS), np.linspace(0.01, 0.03, 24))


def ladder_of(curves, **options):
    tables = tables_of(RealSeries("x", curves, **options), TikhonovTruncation(), Auto())
    return tables["ladder"].set_index("rung"), tables["losses"].groupby("method")["loss"].mean()


@pytest.mark.parametrize(
    ("mean", "rung"),
    [
        (WEEK, "With the season"),
        (np.cumsum(np.random.default_rng(0).normal(0, 0.3, (DAYS, 24)), axis=0), "With a moving level"),
    ],
)
def test_the_gain_goes_to_the_rung_that_models_it(mean, rung):
    ladder, losses = ladder_of(hourly().simulate(DAYS, 0) + mean, period=7)
    assert ladder["loss"].diff().idxmin() == rung
    assert ("With the season" in ladder.index) == (mean is WEEK)
    assert ladder["loss"].iloc[-1] == pytest.approx(losses["AutoFAR"])


@pytest.mark.filterwarnings("ignore:Nothing says where")
def test_with_a_week_and_a_trend_the_last_operators_terms_are_the_exact_ones(monkeypatch):
    curves = hourly().simulate(DAYS, 1) + WEEK + TREND
    ladder, losses = ladder_of(curves, period=7)
    assert list(ladder.index) == ["Fixed mean", "With the season", "With a moving level", "AutoFAR"]
    assert ladder["loss"].diff().idxmin() == "With the season"
    assert ladder["loss"]["With the season"] == pytest.approx(losses["Tikhonov-truncation"])
    assert list(ladder.dropna().index) == ["With the season"]

    # The exact terms: the same lags and targets, from so many curves that their regression is known.
    windows, of_windows = [], error_terms.LagRegression.of_windows
    monkeypatch.setattr(
        error_terms.LagRegression, "of_windows", lambda *given: windows.append(given) or of_windows(*given)
    )
    model = AutoFAR().fit(curves)
    estimate = model.decomposition()
    for seed in range(2, 62):
        other = model._as_modelled(model._locate(hourly().simulate(DAYS, seed) + WEEK + TREND, None).curves)
        window = type(model._model.prepared[0].window).of(other, DAYS, (), None)
        [run] = model._model.passes(window)
        known = run.known(1)
        targets = error_terms._in_units(run, run.frequencies.back(run.operator_targets(1)), known)
        windows.append((run.channel.lags(run.centre)[known], None, targets))
    lags, _, targets = (np.vstack(part) if part[0] is not None else None for part in zip(*windows[1:], strict=True))
    values, vectors = (part[..., ::-1][..., :150] for part in np.linalg.eigh(lags.T @ lags / len(lags)))
    signals = np.sum((targets.T @ lags @ vectors / len(lags)) ** 2, axis=0) / values
    noise = np.mean(np.sum(targets**2, axis=1)) - signals.sum()
    exact = decompose(values, (signals - noise / len(lags)) / values, noise, estimate.n, estimate.k, estimate.alpha)
    assert estimate.noise_variance == pytest.approx(noise, rel=0.1)
    assert estimate.v == pytest.approx(exact.v, rel=0.2)
    assert estimate.total == pytest.approx(exact.total, rel=0.35)  # it misses most of B2, beyond its components


def test_baselines_get_the_season_of_their_training_curves_by_weekday():
    days = pd.bdate_range("2024-01-01", periods=160).delete([11, 47, 48, 90, 131])
    curves = hourly().simulate(len(days), 0) + 8 * (days.day_of_week.to_numpy() == 0)[:, None]
    losses = tables_of(RealSeries("x", curves, period=5, dates=days), FpcaVar(), Drift(), LastCurve())["losses"]
    means = losses.groupby("method")["loss"].mean()
    assert means["FPCA-VAR (CV)"] < 1.5 and means["Drift"] < 2.5 < 15 < means["Last curve"]


def test_the_last_curve_is_just_that_and_its_errors_are_in_the_datas_units(curves):
    options = {"season": 2, "exog": np.sin(np.arange(80.0)), "transform": "log"}
    tables = tables_of(RealSeries("x", curves / 9, steps=3, **options), LastCurve())
    assert_allclose(tables["losses"]["loss"], np.mean(np.diff(curves / 9, axis=0)[55:] ** 2, axis=1))
    assert set(tables["far_losses"]["step"]) == {3}
    changes = np.abs(np.diff(np.exp(curves / 9), axis=0)).mean(axis=1)
    scales = np.array([changes[: row - 1].mean() for row in range(56, 80)])
    assert_allclose(tables["absolute_errors"][["mae", "mase"]], [[changes[55:].mean(), (changes[55:] / scales).mean()]])


def test_lear_holds_a_covariate_to_what_its_training_knew():
    heat = np.random.default_rng(0).exponential(0.001, (81, 24, 1))
    past = History(hourly().simulate(80, 0)[..., None] + 1000 * heat[:80], exog=heat)
    (method := Lear()).fit(past.before(80))
    cold, edge, hot = (
        method.forecast(replace(past, exog=np.append(heat[:80], np.full((1, 24, 1), today), axis=0)), 1)
        for today in (0, heat.max(), 5)
    )
    assert_allclose(hot, edge)
    assert (edge - cold).mean() > 1
