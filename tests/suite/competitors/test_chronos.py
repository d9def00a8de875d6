"""The real network is tested where it is installed, as in `tox -e archive`."""

from importlib.util import find_spec

import numpy as np
import pytest
from numpy.testing import assert_allclose

from competitors import Chronos2, History, NotInstalledError
from competitors import _chronos as chronos
from competitors._registry import as_methods
from scenarios import RealSeries
from scenarios._protocol import Plan

needs_the_network = pytest.mark.skipif(find_spec("chronos") is None, reason="the extra `pretrained` is not installed")


class Echo:
    """Forecasts each variate's last value, plus the first covariate and the level, in the package's own shapes."""

    def predict_quantiles(self, inputs, prediction_length, quantile_levels, batch_size):
        found = []
        for each in inputs:
            ahead = each.get("future_covariates", {}).get("covariate 0", np.zeros(prediction_length))
            assert all(len(past) == each["target"].shape[1] for past in each.get("past_covariates", {}).values())
            found.append(each["target"][:, -1, None, None] + ahead[:, None] + quantile_levels)
        return found, None


@pytest.mark.parametrize("joined", [True, False])
def test_curves_go_in_and_come_out_in_their_order(joined, monkeypatch):
    monkeypatch.setattr(chronos, "_pipeline", lambda _: Echo())
    curves, exog = np.arange(30.0).reshape(5, 3, 2), 100 * np.arange(21.0).reshape(7, 3, 1)
    found = Chronos2().quantiles(History(curves, exog=exog, joined=joined), 2, [0.25, 0.75])
    expected = curves[-1, -1] + exog[5:] if joined else curves[-1] + exog[5:].mean(axis=1, keepdims=True)
    assert_allclose(found, [expected + 0.25, expected + 0.75])


@pytest.mark.parametrize(
    ("installed", "is_named", "status"),
    [(False, True, "not installed"), (False, False, "not installed"), (True, False, "left out")],
)
def test_it_is_absent_without_its_package_and_in_the_default_run(installed, is_named, status, curves, monkeypatch):
    monkeypatch.setattr(chronos, "find_spec", lambda _: installed or None)
    monkeypatch.setattr(chronos, "_pipeline", None)  # nothing may be loaded
    tables = RealSeries("x", curves).run(0, Plan(is_named=is_named), as_methods([Chronos2()]))
    assert (list(tables), list(tables["absences"]["status"])) == (["absences"], [status])


@needs_the_network
def test_the_network_follows_a_cycle_and_its_covariate():
    random, hours = np.random.default_rng(0), np.arange(24 * 32).reshape(32, 24, 1)
    drive = np.repeat(random.normal(size=(32, 1, 1)), 24, axis=1)
    curves = 10 + 3 * np.sin(2 * np.pi * hours / 24) + 4 * drive + 0.1 * random.normal(size=hours.shape)
    whole, method, levels = History(curves, exog=drive, joined=True), Chronos2(), [0.1, 0.5, 0.9]
    method.fit(whole.before(28))
    lower, median, upper, mean = together = method.batch([whole.before(row, 2) for row in (28, 30)], 2, levels)
    assert np.abs(median.reshape(4, 24, 1) - curves[28:]).mean() < 0.5
    assert (lower < median).all() and (median < upper).all()
    assert (lower < mean).all() and (mean < upper).all()
    assert_allclose(method.quantiles(whole.before(28, 2), 2, levels), together[:3, 0], atol=0.01)


@needs_the_network
def test_a_folder_without_weights_is_named(tmp_path):
    with pytest.raises(NotInstalledError, match="FARREG_CHRONOS"):
        Chronos2(tmp_path).fit(History(np.zeros((5, 3, 1))))
