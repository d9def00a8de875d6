"""The search in the leading subspace, against the full search that a named solver takes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import TimeSeriesSplit

from farreg import FAR, FARProcess
from scenarios._simulations.processes import random_process


def errors(process, n, seed, **settings):
    series = process.simulate(n + 200, seed)
    fits = (FAR(solver=solver, **settings).fit(series[:n]) for solver in ("auto", "covariance"))
    return [np.nanmean((fit.predict(series[n:]) - process.conditional_mean(series)[n:])[3:] ** 2) for fit in fits]


def test_it_chooses_as_well_as_the_full_search():
    processes = [random_process(np.random.default_rng(seed), 0.7) for seed in range(16)]
    ratios = [np.divide(*errors(process, 200, 0, order=3)) for process in processes]
    assert np.exp(np.mean(np.log(ratios))) < 1.02


@pytest.mark.parametrize(("first", "decay"), [(24, 1), (58, 0.5), (100, 0.2)])
def test_it_widens_to_a_signal_beyond_the_first_directions(first, decay):
    ranks = np.arange(1.0, 171)
    process = FARProcess.from_spectrum(ranks**-decay, 0.9 * ((first < ranks) & (ranks <= first + 6)), g=170)
    quick, full = errors(process, 3000, 0)
    assert quick < 1.02 * full
    assert FAR().fit(process.simulate(3000, 0)).k_ > first


@pytest.mark.parametrize("shape", [(120, 50, 2), (40, 300)])
def test_it_scores_the_leading_components_as_the_full_search_does(shape):
    points = np.prod(shape[1:])
    series = FARProcess.from_spectrum(np.arange(1.0, 61) ** -3, 0.6, g=points).simulate(shape[0], 0).reshape(shape)
    series[17] = np.nan
    fits = (FAR("cv", max_order=2, season=3, scale=True, solver=solver).fit(series) for solver in ("auto", "gram"))
    quick, full = (fit.cv_results_.query("k <= 3") for fit in fits)
    assert_allclose(quick, full, rtol=5e-3)


def test_a_splitter_and_pure_tikhonov_get_every_component():
    series = np.random.default_rng(0).normal(size=(400, 60)) / np.arange(1, 61)
    assert FAR().fit(series).cv_results_["k"].max() < 60
    for model in (FAR(cv=TimeSeriesSplit(3)), FAR(k=None)):
        assert model.fit(series).cv_results_["k"].max() == 60
