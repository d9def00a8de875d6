"""Curves given after the fit get their right place in the season."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_score

from farreg import FAR, BayesianFAR

WEEKDAY_MEANS = np.array([0, 0, 0, 0, 0, 10, 20])


@pytest.fixture
def days():
    values = np.tile(WEEKDAY_MEANS, 40)[:, None] + np.random.default_rng(0).normal(size=(280, 4))
    return pd.DataFrame(values, pd.date_range("2024-01-01", periods=280, tz="UTC"))


@pytest.mark.parametrize(
    "relabel",
    [
        lambda x: x,
        lambda x: x.tz_convert(ZoneInfo("UTC")),
        lambda x: x.tz_convert("Asia/Tokyo"),
        lambda x: x.tz_localize(None),
        lambda x: x.set_axis(x.index.date),
        lambda x: x.tz_localize(None).to_period("D"),
    ],
)
def test_dates_place_earlier_and_later_curves(days, relabel):
    model = BayesianFAR(1, season=7).fit(days[143:200])
    for other in (days[:140], days[205:]):
        assert -model.score(relabel(other)) == pytest.approx(1.1, abs=0.25)


def test_working_days_keep_their_weekday(days):
    open_days = days[days.index.day_of_week > 1]
    model = FAR(1, 1, 0, season=5).fit(open_days[103:])
    assert -model.score(open_days[:100]) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("copy", [lambda x: x.round(5), lambda x: x.round(1), lambda x: x.astype(np.float32)])
def test_a_rounded_stretch_is_recognised(days, copy):
    values = days.to_numpy()
    assert_allclose(BayesianFAR(1, season=7).fit(values).forecast(history=copy(values[100:110])), 10, atol=1)


def test_a_guessed_place_is_warned_of_and_fits_the_curves(days):
    folds = TimeSeriesSplit(3, test_size=40)
    with pytest.warns(UserWarning, match="dates in the index"):
        scores = cross_val_score(BayesianFAR(1, season=7), days.to_numpy(), cv=folds)
    assert_allclose(scores, -1, atol=0.3)


@pytest.mark.filterwarnings("error")
def test_a_season_that_changes_nothing_needs_no_warning():
    noise = np.random.default_rng(0).normal(size=(300, 4))
    assert FAR(1, 1, 0, season=7).fit(noise[:200]).score(noise[205:]) == pytest.approx(-1, abs=0.2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("folds", [KFold(3), TimeSeriesSplit(3, test_size=40)])
def test_scikit_learn_splits_dated_curves(days, folds):
    assert_allclose(cross_val_score(BayesianFAR(1, season=7), days, cv=folds, error_score="raise"), -1, atol=0.3)
