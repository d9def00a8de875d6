import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from farreg import FAR, AutoFAR, BayesianFAR, FARProcess, backtest, forecast_table

CURVES = FARProcess.from_spectrum([1, 0.5, 0.25, 0.1], 0.7, g=24).simulate(40, seed=0)
TABLE = pd.DataFrame({"time": pd.date_range("2024-01-01", periods=CURVES.size, freq="h"), "load": CURVES.ravel()})


@pytest.mark.parametrize("model", [FAR(2, 3, 0.01, center=False), BayesianFAR(1)], ids=repr)
def test_a_configured_estimator_is_fitted_as_it_is(model):
    tested, ahead = backtest(TABLE, method=model, windows=1), forecast_table(TABLE, method=model)
    assert not hasattr(model, "order_") and tested.scores["method"].iloc[0] == type(model).__name__
    assert_allclose(tested.forecasts["forecast"], model.fit(CURVES[:-1]).forecast()[0], atol=1e-8)
    assert_allclose(ahead["forecast"], model.fit(CURVES).forecast()[0], atol=1e-8)


def test_a_configured_auto_far_is_like_its_keywords():
    given, named = forecast_table(TABLE, method=AutoFAR(point="mean")), forecast_table(TABLE, point="mean")
    assert np.array_equal(given["forecast"], named["forecast"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": FAR(), "season": 7}, "set season in it"),
        ({"method": Ridge()}, "farreg estimator"),
        ({"method": FAR}, "farreg estimator"),
    ],
)
def test_what_cannot_be_meant_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        backtest(TABLE, **options)
