"""The mean as the point forecast, and the note on medians that do not add up."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from farreg import backtest, forecast_table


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
