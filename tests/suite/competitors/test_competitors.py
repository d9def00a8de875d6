import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import Ridge as ScikitRidge
from sklearn.neighbors import KNeighborsRegressor
from statsmodels.tsa.api import VAR

from competitors import Task, default_competitors
from competitors import _fpca_var as fpca_var
from competitors import _fpls as fpls
from competitors import _regression as nearest_neighbours
from competitors._fpca_var import FpcaVarFpe
from competitors._registry import as_methods
from competitors._regression import Split
from farreg import FAR
from scenarios._scoring.truth import Truth
from scenarios._simulations.processes import two_factors

NAIVE = ("Mean", "Last curve", "Seasonal last curve")
LEARNERS = [
    method for method in as_methods(default_competitors()) if not (method.takes_history or method.name in NAIVE)
]


@pytest.fixture
def split(curves):
    task = Task(curves[..., None], 2)
    return Split(task, task.folds[-1].train, task.folds[-1].targets)


def test_fpca_var_search_equals_statsmodels(split):
    errors = fpca_var.nested_errors(split, 2)
    for k in (2, 5):
        axes = split.axes[:, :k]
        scores = split.centred @ axes
        var = VAR(scores[split.train]).fit(2, trend="n")
        predicted = np.array([var.forecast(scores[:row], 1)[0] for row in split.targets]) @ axes.T
        assert_allclose(errors[k - 1], np.sum((predicted - split.centred[split.targets]) ** 2))


@pytest.mark.parametrize(
    ("module", "model"),
    [(fpls, PLSRegression(4, scale=False, tol=1e-20, max_iter=5000)), (nearest_neighbours, KNeighborsRegressor(4))],
)
def test_other_searches_equal_refits(split, module, model):
    tests, truth = split.testing(2)
    expected = np.sum((model.fit(*split.training(2)).predict(tests) - truth) ** 2)
    assert_allclose(module.nested_errors(split, 2)[3], expected, rtol=1e-6)


def test_fpls_fits_the_model_that_it_searched(curves):
    task, method = Task(curves[..., None], 1), fpls.Fpls()
    method.fit(task)
    reference = PLSRegression(method.settings["k"], scale=False, tol=1e-20, max_iter=5000).fit(curves[:-1], curves[1:])
    assert_allclose(method.predict(curves[:, None, :, None])[..., 0], reference.predict(curves), atol=0.02)


def test_ridge_is_ridge(curves):
    centred = curves - curves.mean(axis=0)
    reference = ScikitRidge(0.3 * 79 * 12, fit_intercept=False).fit(centred[:-1], centred[1:])
    assert_allclose(
        FAR(1, None, 0.3, filter="ridge").fit(curves).forecast(), curves.mean(axis=0) + reference.predict(centred[-1:])
    )


def test_fpe_is_capped():
    series = np.random.default_rng(0).normal(size=(25, 40, 1)).cumsum(axis=0)
    order, components = FpcaVarFpe().choose(Task(series, 3))
    assert order * components <= (25 - order) / 3


@pytest.mark.parametrize("method", LEARNERS, ids=lambda method: method.name)
@pytest.mark.parametrize(("unit", "gaps"), [(1e-6, []), (1e6, [5, 100, 101])])
def test_every_learner_finds_a_plain_signal(method, unit, gaps):
    probes, series = Truth(two_factors(), 2, 0, None).probes(), unit * two_factors().simulate(300, 0)[..., None]
    series[gaps] = np.nan
    fit = method.fit(Task(series, 2))
    error = np.mean((fit.predict(unit * probes.lags) / unit - probes.targets) ** 2)
    assert error < 0.3 * np.mean(probes.targets**2)
