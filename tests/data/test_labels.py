"""Dates and column names decide where values belong, or are refused: position never overrules them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from farreg import FAR, BayesianFAR, load

pytestmark = pytest.mark.parametrize("estimator", [FAR, BayesianFAR])


def seasonal(index, season):
    levels = 10 * (np.arange(len(index)) % season)[:, None]
    return pd.DataFrame(levels + np.random.default_rng(0).normal(size=(len(index), 6)), index)


@pytest.mark.parametrize("make", [pd.date_range, pd.period_range])
def test_an_absent_date_cannot_shift_the_season(estimator, make):
    days = seasonal(make("2024-01-01", periods=100, freq="D"), 7)
    holed, model = days.drop(days.index[95]), estimator(season=7).fit(days[:80])
    assert_allclose(estimator(season=7).fit(holed).forecast(), 20, atol=2)
    assert_allclose(model.predict(holed)[10:], holed[10:], atol=5)
    assert_allclose(model.update(days[81:82]).forecast(), 50, atol=2)


def test_a_day_cannot_be_added_twice(estimator):
    days = seasonal(pd.date_range("2024-01-01", periods=60), 1)
    model = estimator().fit(days[:58]).update(days[58:59])
    with pytest.raises(ValueError, match="only later ones"):
        model.update(days[58:])
    assert model.forecast().index[0] == days.index[59]


def test_uneven_dates_that_keep_the_season_are_accepted(estimator):
    days = pd.date_range("2024-01-01", periods=140, tz="Europe/Vienna")
    six_day_weeks = days[days.day_of_week < 6]
    assert_allclose(estimator(season=6).fit(seasonal(six_day_weeks, 6)).forecast(), 0, atol=2)
    assert estimator().fit(seasonal(days.delete([5, 17]), 1)).forecast().shape == (1, 6)


def test_covariates_in_another_order_are_refused_after_saving_too(estimator, curves, tmp_path):
    exog = pd.DataFrame(np.random.default_rng(0).normal(size=(81, 2)), columns=["heat", "wind"])
    estimator().fit(curves, exog=exog[:80]).save(tmp_path / "model")
    model = load(tmp_path / "model")
    with pytest.raises(ValueError, match="in that order"):
        model.forecast(exog=exog[80:][["wind", "heat"]])
    assert_allclose(model.forecast(exog=exog[80:]), model.forecast(exog=exog[80:].to_numpy()))
