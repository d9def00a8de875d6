"""Designs as the field writes them: constructors, a new process in each replicate, measures, and the literature."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competitors._registry import as_methods
from farreg import FAR, FARProcess
from reports._folder import read_results
from scenarios import Simulation, Sweep, run
from scenarios._protocol import Plan, joined
from scenarios._simulations.groups import SampledGroup
from scenarios._simulations.processes import Garch, MovingAverage, MovingMean, Nonlinear, Spikes, example2
from scenarios._studies.designs import designs

SMALL = FARProcess.from_kernel(lambda u, v: u + 2 * v**2, [0.5, 0.3], "motion", g=5)


def tables_of(methods, process, n=100, **options):
    scenario = Simulation("x", process, n, **options)
    return scenario.summarise(joined(scenario.run(job, Plan(), as_methods(methods)) for job in scenario.jobs(Plan())))


@pytest.fixture
def swept(tmp_path, monkeypatch):
    monkeypatch.setattr("scenarios._running.runner.render_pages", lambda *_, **__: None)

    def results(process, methods, **options):
        run(Sweep("s", lambda n: Simulation("", process, n, **options), n=[60]), methods, tmp_path, jobs=1)
        return read_results(tmp_path)

    return results


def test_a_kernel_gets_its_norms_and_its_noise():
    grid = [0, 0.25, 0.5, 0.75, 1]
    shape = np.array([[u + 2 * v**2 for v in grid] for u in grid])
    assert_allclose(SMALL.kernels, [norm * shape / math.sqrt((shape**2).sum() / 25) for norm in (0.5, 0.3)])
    assert (SMALL.noise_covariance[1, 2], SMALL.order) == (0.25, 2)
    assert FARProcess.from_kernel(lambda u, v: 1, 0.5, g=5).noise_covariance[1, 2] == 0.125
    assert FARProcess.from_kernel(min, 0.5, lambda u, v: math.exp(-abs(u - v)), 2).noise_covariance[0, 1] == 1 / math.e


@pytest.mark.parametrize("basis", [None, np.random.default_rng(0).normal(size=(7, 2))])
def test_matrices_act_on_the_coefficients(basis):
    first, second, noise = np.array([[0.5, 0.3], [-0.2, 0.1]]), np.diag([0.1, 0.2]), [[2, 1], [1, 3]]
    curves = FARProcess.from_matrices([first, second], noise, basis).simulate(20_000, 0)
    x = curves if basis is None else np.linalg.lstsq(basis, curves.T)[0].T
    assert_allclose(np.cov((x[2:] - x[1:-1] @ first.T - x[:-2] @ second.T).T), noise, rtol=0.05)


@pytest.mark.parametrize(
    ("build", "said"),
    [
        (lambda: FARProcess.from_kernel(lambda u, v: 0, 0.5), "not zero"),
        (lambda: FARProcess.from_kernel(min, 0.5, "white"), "bridge"),
        (lambda: FARProcess.from_kernel(min, [0.7, 0.7]), "not stationary"),
        (lambda: FARProcess.from_matrices(np.eye(2) / 2, np.eye(2)), r"matrices \(p, J, J\)"),
        (lambda: FARProcess.from_matrices([np.eye(2) / 2], np.eye(2), np.ones((5, 2))), "independent columns"),
        (lambda: Simulation("x", SMALL, measures=[len]), "dict of functions"),
        (lambda: Simulation("x", Garch(), measures={"m": len}), "need a FARProcess"),
        (lambda: tables_of(["Mean"], lambda seed: 3), "must have simulate"),
    ],
)
def test_a_wrong_design_is_named(build, said):
    with pytest.raises(ValueError, match=said):
        build()


def rotation(seed):
    return FARProcess.from_matrices([0.8 * np.linalg.qr(np.random.default_rng(seed).normal(size=(4, 4)))[0]], np.eye(4))


def moving_noise(seed):
    axis = np.random.default_rng(seed).normal(size=4)
    return FARProcess.from_matrices([0.8 * np.eye(4)], np.outer(axis, axis) / (axis @ axis) * 4)


def changing(make):
    """Its state is in a closure, where no look at the object finds it."""
    state = []

    class Changing:
        def simulate(self, n, seed):
            state[:] = [make(seed + 1)]
            return state[0].simulate(n, seed)

        def conditional_mean(self, curves):
            return state[0].conditional_mean(curves)

    return Changing()


@pytest.mark.parametrize(
    ("process", "rank"),
    [(rotation, 4), (changing(rotation), 4), (changing(moving_noise), 1), (lambda seed: changing(rotation), 4)],
)
def test_each_replicate_is_scored_against_its_own_process(process, rank):
    """Least squares on `rank` directions has an error of σ² rank / n."""
    tables = tables_of([FAR(k=rank, alpha=0, center=False)], process, 400, replicates=40)
    assert tables["losses"]["loss"].mean() == pytest.approx(rank / 400, rel=0.4)
    assert not {"terms", "decomposition", "failures"} & tables.keys()
    assert "changes between replicates" in tables["no_terms"]["reason"].item()


@pytest.mark.parametrize("process", [MovingAverage(), Garch(), Nonlinear(), MovingMean(0.1, 3.0), Spikes()])
def test_a_process_that_stays_the_same_keeps_its_terms(process):
    assert not any(SampledGroup(process, Plan(seed).random, range(4), 20, 60).why_no_terms for seed in range(5))


@pytest.mark.parametrize(("process", "order"), [(SMALL, 1), (SMALL, 3), (example2(5), 1), (rotation, 1)])
def test_the_kernels_error_is_that_of_a_direct_fit(swept, process, order):
    seen = []
    measures = {"corner": lambda kernels, process: seen.append(process) or kernels[0].flat[1]}
    methods = {"far": FAR(order, k=2, alpha=0.01), "near": "Nearest neighbours"}
    rows = swept(process, methods, replicates=4, measures=measures).rows("sweeps").set_index("method")
    errors, corners = [], []
    for case, truth in enumerate(seen[-4:]):
        fitted = methods["far"].fit(truth.simulate(72, Plan().random("sweep", case))[:60]).kernels_
        lags = range(max(order, truth.order))
        gaps = [(fitted[i] if i < order else 0) - (truth.kernels[i] if i < truth.order else 0) for i in lags]
        errors.append(math.sqrt(sum(np.sum(gap**2) for gap in gaps)) / fitted.shape[-1])
        corners.append(fitted[0].flat[1])
    expected = [figure for values in map(pd.Series, (errors, corners)) for figure in (values.mean(), values.sem())]
    columns = ["kernel_error", "kernel_error_error", "corner", "corner_error"]
    assert_allclose(rows.loc["far", columns].astype(float), expected, rtol=1e-6)
    assert rows.loc["near", columns].isna().all() and len(set(map(id, seen[-4:]))) == (4 if process is rotation else 1)


def test_a_measure_that_fails_has_no_mean_and_costs_no_error(swept):
    def fussy(kernels, process):
        return math.sqrt(kernels[0, 1, 1] - process.kernels[0, 1, 1])

    results = swept(SMALL, [FAR(2, k=4, alpha=0)], measures={"fussy": fussy})
    assert 0 < len(results.rows("failures", stage="measures")) < 12
    assert results.rows("sweeps")["mspe"].item() > 0 and results.rows("sweeps")["fussy"].isna().all()


@pytest.mark.parametrize("name", ["mspe", "n", "kernel_error", "a b"])
def test_a_measure_cannot_take_a_columns_name(swept, name):
    assert "cannot be called" in swept(SMALL, ["Mean"], measures={name: max}).rows("failures")["reason"].item()


def test_stored_work_follows_a_changed_function(swept):
    for share in (0.3, 0.6):
        results = swept(lambda seed, share=share: FARProcess.from_matrices([[[share]]], [[1]]), ["Mean"])
        assert results.rows("sweeps")["kernel_error"].item() == pytest.approx(share)


def test_the_literatures_designs_have_their_sources_norms_and_noise():
    norms = [[0.5], [0.8], [0.8], [0.8], [0.5, 0.3], [0.5]]
    variances = [0.5, 0.5, 0.5, sum(j**-2 for j in range(1, 22)), 1 / 3, 6]
    for design, norm, variance in zip(designs().values(), norms, variances, strict=False):
        process = design(0) if callable(design) else design
        assert_allclose(np.sqrt(np.mean(process.kernels**2, axis=(1, 2))), norm)
        assert process.noise_variance == pytest.approx(variance)
