"""Any process as a simulation, and the switches for a known mean and for the oracle."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from competitors import Task
from competitors._fpca_var import FpcaVar
from competitors._registry import as_methods
from farreg import FAR, FARProcess, mspe_decomposition, portmanteau
from reports._folder import read_results
from scenarios import Simulation, run
from scenarios._protocol import Plan, joined
from scenarios._scoring.truth import Truth
from scenarios._simulations.processes import Garch, MovingAverage, MovingMean, Nonlinear, Spikes, example2, hourly

SMALL = FARProcess.from_spectrum([1, 0.5, 0.2, 0.1], [0.7, 0.5, 0.3, 0], g=6)


def tables_of(methods, process, n=100, **options):
    scenario = Simulation("x", process, n, **options)
    return scenario.summarise(joined(scenario.run(job, Plan(), as_methods(methods)) for job in scenario.jobs(Plan())))


class Draws:
    def simulate(self, n, seed):
        return SMALL.simulate(n, np.random.RandomState(seed).randint(10**6))


class EachRow(Draws):
    conditional_mean = staticmethod(SMALL.conditional_mean)


class NextCurve(Draws):
    def conditional_mean(self, curves):
        return SMALL.kernels[0] @ curves[-1] / 6


class AfterEachRow(Draws):
    def conditional_mean(self, curves):
        return curves @ SMALL.kernels[0].T / 6


@given(st.lists(st.tuples(st.floats(0.01, 10), st.floats(-0.95, 0.95)), min_size=1, max_size=6), st.integers(6, 9))
def test_a_process_has_the_spectrum_that_it_was_given(components, g):
    values, slopes = np.array(components).T
    process = FARProcess.from_spectrum(values, slopes, g)
    assert_allclose(process.eigenvalues[: len(values)], np.sort(values)[::-1], rtol=1e-8)
    assert process.spectral_radius == pytest.approx(np.abs(slopes).max(), abs=1e-8)
    assert mspe_decomposition(process, 100, None, 1e30).bias == pytest.approx(values @ slopes**2, abs=1e-8)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (([1, 2], [0.5]), "a coefficient for each"),
        (([1] * 5, 0.5, 4), "Raise g"),
        (([1, -1], 0.5), "non-negative"),
        (([1], 1), "not stationary"),
    ],
)
def test_a_wrong_spectrum_is_named(arguments, said):
    with pytest.raises(ValueError, match=said):
        FARProcess.from_spectrum(*arguments)


def test_a_fit_finds_the_processs_eigenfunctions():
    process = example2(9)
    model = FAR(1, 3, 0).fit(process.simulate(20_000, 0))
    assert model.eigenfunctions_.shape == (3, 1, 9, 2)
    assert_allclose(
        np.abs(np.tensordot(model.eigenfunctions_, process.eigenfunctions[:3], axes=[(1, 2, 3)] * 2)) / 9,
        np.eye(3),
        atol=0.15,
    )


def test_any_form_of_conditional_mean_gives_the_exact_processs_terms():
    methods = {"cut": FAR(k=2, alpha=0), "last": "Last curve"}
    exact, first, *others = (
        tables_of(methods, process, replicates=60)["terms"][["b1", "b2", "v"]]
        for process in (SMALL, EachRow(), NextCurve(), AfterEachRow())
    )
    assert_allclose(first, exact, rtol=0.2, atol=0.004)
    for other in others:
        assert_allclose(other, first, atol=1e-12)


def test_without_a_conditional_mean_the_error_holds_the_noise_and_has_no_terms():
    tables = tables_of(["Last curve", "Drift"], Draws(), replicates=40)
    means = tables["losses"].groupby("method")["loss"].mean()
    assert_allclose(means, 2 * np.dot([1, 0.5, 0.2, 0.1], [0.3, 0.5, 0.7, 1]), rtol=0.04)
    assert "terms" not in tables and "no conditional mean" in tables["no_terms"]["reason"].iloc[0]


@pytest.mark.parametrize(
    "process",
    [MovingAverage(), Garch(), Nonlinear(), MovingMean(0.1, 3.0), Spikes()],
    ids=lambda each: type(each).__name__,
)
def test_each_built_in_process_leaves_unit_noise_about_its_conditional_mean(process):
    curves = process.simulate(4000, 1)
    shocks = (curves - process.conditional_mean(curves))[30:]
    shocks = np.where(np.abs(shocks) < 6, shocks, 0) if isinstance(process, Spikes) else shocks
    assert np.mean(shocks**2) == pytest.approx(1, rel=0.15)
    assert portmanteau(shocks, 2).p_value > 0.001 and np.abs(shocks.mean(axis=0)).max() < 0.08
    assert_allclose(
        process.conditional_mean(np.vstack([curves[:150], curves[:1]]))[-1], process.conditional_mean(curves[:200])[150]
    )


def test_nonlinearity_is_b2_to_a_linear_method_and_terms_still_add_up():
    terms = tables_of(["Pure Tikhonov", "Nearest neighbours"], Nonlinear(), 300, replicates=4)["terms"].set_index(
        "method"
    )
    assert terms["b2"]["Pure Tikhonov"] > 3 * terms["v"]["Pure Tikhonov"]
    assert_allclose(terms[["b1", "b2", "v"]].sum(axis=1), terms["loss"])


@pytest.mark.parametrize(
    ("process", "winner"),
    [(MovingMean(slope=0.1), "Last curve"), (MovingMean(jump=4.0), "Last curve"), (Spikes(), "Mean")],
)
def test_disturbances_favour_the_method_that_they_should(process, winner):
    losses = tables_of(["Mean", "Last curve"], process, 120, test_curves=20, replicates=4)["losses"]
    assert losses.groupby("method")["loss"].mean().idxmin() == winner


def test_a_known_mean_removes_its_error():
    methods = ["Mean", "Pure truncation", "FPCA-VAR (CV)", "BayesianFAR"]
    known, estimated = (tables_of(methods, SMALL, 40, known_mean=flag)["terms"] for flag in (True, False))
    assert known["v"].iloc[0] == 0 < estimated["v"].iloc[0]
    assert (known["mspe"] < estimated["mspe"]).all()


def test_fpca_vars_oracle_is_the_best_of_its_fits():
    probes, curves = Truth(hourly(), 2, 0, None).probes(), hourly().simulate(80, 0)[..., None]

    def error(choice):
        method = FpcaVar()
        method.choose = lambda task: choice
        method.fit(Task(curves, 2))
        return np.mean((method.predict(probes.lags) - probes.targets) ** 2)

    best = min(((order, k) for order in (1, 2) for k in range(1, 10)), key=error)
    assert FpcaVar().choose(Task(curves, 2, oracle=(probes.lags, probes.targets))) == best


def test_the_oracle_is_labelled_and_never_ranked_with_the_rest(tmp_path):
    scenarios = [Simulation(f"s{n}", SMALL, n) for n in (30, 40, 50)] + [Simulation("wise", SMALL, 30, oracle=True)]
    methods = ["Tikhonov-truncation", "Pure Tikhonov", "BayesianFAR"]
    results = read_results(run(scenarios, methods, tmp_path, size="quick", jobs=1).parent)
    assert set(results.rows("hierarchical")["scenarios"]) == {3}
    assert results.rows("absences", scenario="wise")["method"].tolist() == ["BayesianFAR"]
    losses = results.rows("losses", scenario="wise").pivot(index="case", columns="method", values="loss")
    assert (losses["Tikhonov-truncation"] <= losses["Pure Tikhonov"] * (1 + 1e-8)).all()
    assert "Every method is tuned by the oracle" in (tmp_path / "scenario-wise.html").read_text(encoding="utf-8")


def test_a_process_that_breaks_the_contract_is_named(tmp_path):
    class Short(Draws):
        def simulate(self, n, seed):
            return np.ones((n - 1, 3))

    class Muddled(Draws):
        def conditional_mean(self, curves):
            return np.ones(2)

    for process, said in (
        (Short(), r"must return finite curves .* shape \(249, 3\)"),
        (Muddled(), "conditional_mean must return"),
    ):
        with pytest.raises(ValueError, match=said):
            tables_of(["Mean"], process)
    for process, options, said in (
        (Draws, {}, "simulate"),
        (Draws(), {"df": 3}, "need a FARProcess"),
        (Draws(), {"oracle": True}, "true error"),
    ):
        with pytest.raises(ValueError, match=said):
            Simulation("x", process, **options)
