"""The mean as the point forecast, and the note on medians that do not add up."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from farreg import AutoFAR, backtest, forecast_table
from farreg._forecasting.command.cli import main


def series(values):
    return pd.DataFrame({"ds": pd.date_range("2024-01-01", periods=values.size, freq="3h"), "y": values.ravel()})


def test_the_mean_sum_of_shares_is_their_total():
    amounts = np.random.default_rng(0).gamma(1, 1, (80, 8))
    table, keywords = series(amounts / amounts.sum(axis=1, keepdims=True)), {"point": "mean", "summary": "sum"}
    assert_allclose(forecast_table(table, **keywords)["forecast"], 1)
    assert_allclose(backtest(table, windows=3, **keywords).forecasts["forecast"], 1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_unfinished_curve_after_a_long_gap_gives_no_warning():
    table = series(np.random.default_rng(0).normal(10, 0.1, 8 * 250 + 4)).drop(range(8 * 140, 8 * 250))
    assert_allclose(forecast_table(table)["forecast"], 10, rtol=0.1)


def test_a_saved_model_refuses_a_mean_that_it_cannot_give(tmp_path):
    series(np.random.default_rng(0).gamma(2, 1, (40, 8))).to_csv(file := tmp_path / "y.csv", index=False)
    model = tmp_path / "far.farreg"
    flags = ["--k", "2", "--transform", "log", "--save-model", model, "--out", tmp_path / "out.csv"]
    assert main(["forecast", *map(str, [file, *flags])]) == 0
    with pytest.raises(ValueError, match="--point mean needs"):
        forecast_table(file, model=model, point="mean")


def test_the_mean_of_a_skewed_series_follows_a_covariate_to_far_steps():
    random = np.random.default_rng(0)
    exog = np.append(random.integers(2, size=200), np.arange(60) >= 40)[:, None]
    values = 50.0 * exog + random.normal(size=(260, 8)) + 40 * (random.random((260, 8)) < 0.1)
    means = AutoFAR(point="mean").fit(values[:200], exog=exog[:200]).forecast(60, exog=exog[200:])
    assert_allclose([means[30:40].mean(), means[40:].mean()], [4, 54], atol=3)
