"""B1, B2 and V of any method: against a literal formula, the paper's terms, and on twins."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from test_scenarios import tables_of

from competitors import Task, default_competitors
from competitors._adapter import LagFit
from competitors._naive import Mean
from competitors._registry import as_methods
from farreg import FAR, BayesianFAR, FARProcess, mspe_decomposition
from scenarios import RealSeries, Simulation
from scenarios._protocol import Plan, joined
from scenarios._scoring.terms import Terms, Twin, errors_of, out_of_reach
from scenarios._scoring.truth import Probes, Truth
from scenarios._simulations.batch import tuning_rows
from scenarios._simulations.processes import example2, hourly, late_lag
from scenarios._studies.term_checks import TwinStudy

ON_LAGS = [method for method in as_methods(default_competitors()) if not method.takes_history]


def terms_of(scenario, methods):
    tables = joined(scenario.run(job, Plan(), as_methods(methods)) for job in scenario.jobs(Plan()))
    return scenario.summarise(tables)["terms"].set_index("method")


class Linear:
    """A matrix on flat curves with no mean, and the bases that it reads and writes."""

    def __init__(self, matrix, reads, writes=None):
        self.matrix, self.reads, self.writes = matrix, reads.T, None if writes is None else writes.T

    def predict(self, lags):
        return (lags.reshape(len(lags), -1) @ self.matrix.T).reshape(lags[:, 0].shape)


def four_fits(x):
    x = x - x.mean(axis=0)
    past, now = x[:-1], x[1:]
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(past.T @ past / len(past)))
    axes = np.linalg.eigh(x.T @ x)[1][:, -2:]
    fits = [Linear(axes @ np.linalg.lstsq(past @ axes, now @ axes)[0].T @ axes.T, axes, axes)]
    for k, alpha in ((2, 0), (18, 1e-2), (4, 1e-3)):
        kept, gains = vectors[:, :k], values[:k] / (values[:k] ** 2 + alpha * values[0] ** 2)
        fits.append(Linear(now.T @ past / len(past) @ (kept * gains) @ kept.T, kept))
    return fits


@pytest.mark.parametrize("which", range(4), ids=["FPCA-VAR", "truncation", "Tikhonov", "both"])
def test_the_terms_equal_their_definition_in_matrices(which):
    process = example2(11)
    rho, d = process._matrices[0], process._covariance() * 11
    probes, terms, unreached, rests = Truth(process, 1, 0, None).probes(), Terms(), [], []

    def size(matrix):
        return np.trace(matrix @ d @ matrix.T) / 22

    for seed in range(20):
        fit = four_fits(process.simulate(200, seed).reshape(200, -1))[which]
        adapted = LagFit(fit, Task(probes.targets, 1))
        terms.add(errors_of(adapted, probes), *out_of_reach(adapted, probes))
        best = rho @ d @ fit.reads.T @ np.linalg.inv(fit.reads @ d @ fit.reads.T) @ fit.reads
        best = best if fit.writes is None else fit.writes.T @ fit.writes @ best
        unreached.append(size(rho - best))
        rests.append(fit.matrix - best)
    v, found = sum(size(rest - np.mean(rests, axis=0)) for rest in rests) / 19, terms.means()
    b1 = size(np.mean(rests, axis=0)) - v / 20
    assert_allclose(
        [found[key] for key in ("b2", "v", "mspe", "overlap")],
        [np.mean(unreached), v, b1 + np.mean(unreached) + v, 0],
        atol=1e-12,
    )


@pytest.mark.parametrize(
    "method",
    [
        *(each for each in ON_LAGS if each.name != "Nearest neighbours"),
        *as_methods([FAR(2, 5, 1e-3, space="sobolev", scale=True), BayesianFAR(scale=True), Ridge()]),
    ],
    ids=lambda method: method.name,
)
def test_a_linear_methods_two_parts_are_orthogonal(method):
    """That holds only if its `reads` and `writes` are true."""
    process = example2(40)
    fit = method.fit(Task(process.simulate(30, 0), 2))
    probes = Truth(process, 2, 0, None).probes()
    errors, unreached = errors_of(fit, probes), out_of_reach(fit, probes)[0]
    assert np.mean(unreached * (errors - unreached)) == pytest.approx(0, abs=1e-7 * np.mean(errors**2))


def test_every_methods_terms_add_up_to_its_measured_error():
    tables = tables_of(
        Simulation("x", late_lag(), 60, order=2, choose_order=True, replicates=8),
        *(method.given for method in ON_LAGS),
        "AutoFAR",
    )
    terms, losses = tables["terms"].set_index("method"), tables["losses"].groupby("method")["loss"].mean()
    assert set(terms.index) == {method.name for method in ON_LAGS}
    assert (terms[["b1", "b2", "v"]] >= 0).all().all()
    assert_allclose(terms[["b1", "b2", "v"]].sum(axis=1), losses[terms.index])
    assert_allclose(terms[["mspe", "loss"]].T, [losses[terms.index]] * 2)
    assert (terms["b2"] >= 0.999 * Truth(late_lag(), 2, 0, None).missed(2)).all()
    assert terms["v"]["Last curve"] == pytest.approx(0, abs=1e-12)
    assert terms["b2"]["Mean"] == pytest.approx(Truth(late_lag(), 3, 0, None).signal(3))
    assert tables["no_terms"]["method"].tolist() == ["AutoFAR"]


def test_at_large_n_they_are_the_papers_terms():
    process, settings = example2(9), {"cut": (3, 0.0), "shrunk": (None, 1e-4), "both": (4, 1e-4)}
    methods = {name: FAR(1, *pair, center=False) for name, pair in settings.items()}
    terms = 2 * terms_of(Simulation("x", process, 2000, replicates=60), methods)[["b1", "b2", "v"]]  # two channels
    for name, pair in settings.items():
        exact = mspe_decomposition(process, 2000, *pair)
        assert_allclose(terms.loc[name], [exact.b1, exact.b2, exact.v], rtol=0.1, atol=0.01 * exact.total)


def test_a_false_or_malformed_declaration_costs_the_terms_and_not_the_rank():
    class Boaster(Mean):
        name, reads = "Boaster", 0

        def predict(self, lags):
            return 0.5 * lags[:, 0]

    class Muddled(Mean):
        name, writes = "Muddled", np.ones((2, 5))

    tables = tables_of(Simulation("x", hourly(), 30, replicates=4), Boaster(), Muddled())
    reasons = tables["no_terms"].set_index("method")["reason"]
    assert "go beyond" in reasons["Boaster"] and "writes must be finite curves" in reasons["Muddled"]
    assert "terms" not in tables and tables["losses"]["method"].nunique() == 2


def test_the_nine_cells_are_public_fits_and_the_oracle_is_best():
    process = example2(9)
    truth, task = Truth(process, 2, 0, None), Task(process.simulate(80, 0), 2)
    rows = pd.DataFrame(tuning_rows(task, spectra := truth.spectra_of(task.curves))).set_index(["tuning", "family"])
    for cell in rows.itertuples():
        [method] = as_methods([FAR(cell.order, cell.k, cell.alpha)])
        fit, shared = method.fit(task), method.fit(task, spectra=spectra)
        assert shared.shared and not fit.shared
        assert cell.loss == pytest.approx(np.mean(errors_of(fit, truth.probes()) ** 2))
        assert_allclose(
            shared.predict(truth.probes().lags),
            fit.predict(truth.probes().lags),
            atol=1e-9,
        )
    for tuning, settings in (("cross-validation", ("cv", 0)), ("MSPE", ("mspe", 0))):
        assert rows["k"][tuning, "Pure truncation"] == FAR("cv", *settings, max_order=2).fit(task.curves).k_
    assert rows["alpha"]["MSPE", "Pure Tikhonov"] == pytest.approx(
        FAR("cv", None, "mspe", max_order=2).fit(task.curves).alpha_
    )
    assert rows["loss"].idxmin() == ("oracle", "Tikhonov-truncation")


def test_a_twin_is_a_typical_draw_and_the_noise_that_it_leaves():
    curves = example2(7).simulate(150, 0)[:, 1:-1] * 1e4 + 1e6
    curves[40] = np.nan
    twin, model = Twin(Task(curves, 1, order_is_given=True)), BayesianFAR(1).fit(curves)
    centred, probes = (curves - np.nanmean(curves, axis=0)).reshape(150, -1), twin.probes(1)
    operator = np.linalg.lstsq(*(part.reshape(len(part), -1) for part in (probes.lags, probes.targets)))[0]
    assert twin.noise == pytest.approx(np.nanmean((centred[1:] - centred[:-1] @ operator) ** 2))
    assert twin.noise == pytest.approx(twin._process.noise_variance)  # ten components stand for ten values

    forecasts = np.einsum("sabuv,mvb->smua", model.sample_kernels(500, 1)[:, 0], centred[:-1].reshape(-1, 5, 2)) / 5
    low, high = np.quantile(np.nanmean(forecasts**2, axis=(1, 2, 3)), [0.2, 0.8])
    assert low < np.nanmean((centred[:-1] @ operator) ** 2) < high
    assert np.nanmean((centred[:-1] @ operator - forecasts.mean(axis=0).reshape(149, -1)) ** 2) > 0.01 * low
    assert (twin.draw(np.random.default_rng(0)).present == ~np.isnan(curves[:, 0, 0])).all()


def test_a_real_series_gets_its_twins_terms_and_a_remainder():
    methods = {"cut": FAR(k=1, alpha=0), "shrunk": FAR(k=None, alpha=0.1)}
    twins = [terms_of(RealSeries("x", 5 + hourly().simulate(420, seed)), methods) for seed in range(3)]
    real = twins[0]
    true = terms_of(Simulation("x", hourly(), 390, replicates=24), methods)
    assert_allclose(real[["noise", "mspe", "remainder"]].sum(axis=1), real["loss"])
    assert_allclose(real["noise"], 1, rtol=0.1)
    typical = np.median([twin[["b1", "b2", "v"]] for twin in twins], axis=0)  # one twin is one draw, and rough
    assert_allclose(typical, true[["b1", "b2", "v"]], rtol=0.2, atol=0.005)
    assert (np.median([twin["remainder"].abs() for twin in twins], axis=0) < 0.15).all()


@pytest.mark.parametrize("growth", [0, 1.1])
def test_a_constant_series_has_no_twin_and_an_explosive_one_a_damped_one(growth):
    curves = growth ** np.arange(1, 41)[:, None] * np.random.default_rng(0).uniform(1, 1.01, (40, 4))
    tables = tables_of(RealSeries("x", curves), Mean())
    assert np.isfinite(tables["terms"]["mspe"]).all() if growth else "No twin" in tables["no_terms"]["reason"].item()


def test_the_study_of_twins_measures_each_method():
    study, methods = TwinStudy("twins"), as_methods(["Pure Tikhonov", "Last curve", "AutoFAR"])
    tables = study.summarise(joined(study.run(job, Plan("quick"), methods) for job in range(3)))
    accuracy, rows = tables["twin_accuracy"].set_index("method"), tables["twin_terms"].query("method == 'Last curve'")
    assert list(accuracy.index) == ["Pure Tikhonov", "Last curve"]
    assert accuracy["mspe"]["Last curve"] == pytest.approx((rows["twin_mspe"] / rows["mspe"] - 1).abs().median())
    assert accuracy["ratio"].between(0.5, 1.5).all()


def test_what_a_projection_fits_by_chance_stays_in_b2():
    """An even function of the lags has no linear part, so all of its variance is out of reach."""
    lags, terms = np.random.default_rng(0).normal(size=(400, 1, 100, 1)), Terms()
    probes = Probes.sampled(lags, np.cos(2 * lags[:, 0]))
    for _ in range(2):
        terms.add(
            -probes.centred_targets, *out_of_reach(LagFit(SimpleNamespace(reads=1), Task(probes.targets, 1)), probes)
        )
    assert terms.means()["b2"] == pytest.approx(np.mean(probes.centred_targets**2), rel=0.02)


def test_a_method_that_does_not_say_what_it_reads_gets_one_bias():
    methods = {"told": FAR(1, 2, 0.0), "untold": make_pipeline(PCA(2), LinearRegression())}
    terms = terms_of(Simulation("x", FARProcess.from_spectrum(np.arange(1.0, 7) ** -2, 0.7), 400), methods)
    told, untold = terms.loc["told"], terms.loc["untold"]
    assert untold[["b1", "b2", "b1_error", "b2_error"]].isna().all() and told[["b1_b2", "b1_b2_error"]].isna().all()
    assert untold["b1_b2"] + untold["v"] == pytest.approx(untold["mspe"])
    assert untold["b1_b2"] == pytest.approx(told["b1"] + told["b2"], rel=0.1)
