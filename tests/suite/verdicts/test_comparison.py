import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import signal, stats
from suite.verdicts.rates import many_series, one_series

from farreg._verdicts.judgement import Cases, judge
from farreg._verdicts.posterior import LossPosterior, influences, overlap_of
from scenarios import compare_losses
from scenarios._running.analysis import confidence_set


def dependent_pair(seed, gap=0.0, **options):
    random = np.random.default_rng(seed)
    differences = signal.lfilter([1], [1, -0.6], random.normal(0, 0.1, 300))[100:]
    losses = 0.8 + random.exponential(0.2, 200)
    return compare_losses({"a": losses + differences - gap, "b": losses}, **options).pair("a", "b")


def test_the_interval_holds_zero_for_equal_methods_with_dependent_losses():
    def rate(trials, **options):
        pairs = [dependent_pair(seed, **options) for seed in range(trials)]
        return np.mean([pair["lower"] < 0 < pair["upper"] for pair in pairs])

    assert 0.92 <= rate(1000) <= 0.98
    assert rate(100, dependent=False) < 0.8


def test_a_true_gap_of_ten_percent_is_found():
    pairs = pd.DataFrame([dependent_pair(seed, gap=0.1) for seed in range(100)])
    assert np.mean(pairs["p_better"] > 0.95) >= 0.95
    assert_allclose(pairs["difference"].mean(), -0.1, atol=0.005)


def test_independent_cases_give_the_paired_t_posterior():
    losses = np.random.default_rng(0).exponential(size=(30, 2))
    relative = losses / losses.mean(axis=0)
    posterior = stats.t(
        29, np.log(losses[:, 0].mean() / losses[:, 1].mean()), stats.sem(relative[:, 0] - relative[:, 1])
    )
    comparison = compare_losses(losses, rope=0.05, dependent=False)
    pair = comparison.pair(0, 1)
    assert_allclose(pair[["lower", "upper"]].astype(float), np.expm1(posterior.interval(0.95)))
    assert_allclose(pair["p_worse"], posterior.sf(np.log(1.05)))
    assert_allclose(np.mean(comparison.draws[0] > 1.05 * comparison.draws[1]), pair["p_worse"], atol=0.03)
    assert "Loss of 0 against 1" in comparison.plot(0, 1, ax=Figure().subplots()).get_xlabel()


@given(st.integers(3, 60), st.floats(0, 0.5), st.sampled_from([1e-9, 1, 1e9]))
def test_verdicts_are_symmetric_and_free_of_units(cases, rope, unit):
    losses = np.random.default_rng(cases).exponential(size=(cases, 3))
    columns = ["p_better", "p_equal", "p_worse"]
    forward = compare_losses(losses, rope=rope).pair(0, 2)[columns].to_numpy(float)
    assert_allclose(
        compare_losses(losses * unit, rope=rope).pair(2, 0)[columns[::-1]].to_numpy(float), forward, atol=1e-9
    )
    assert_allclose(forward.sum(), 1)


@pytest.mark.parametrize(
    "losses", [np.ones((2, 2)), np.full((9, 2), np.inf), np.full((9, 2), np.nan), {"a": list("xyz")}]
)
def test_bad_losses_are_refused(losses):
    with pytest.raises(ValueError, match="losses"):
        compare_losses(losses)


def tidy(seed, **factors):
    base = np.random.default_rng(seed).exponential(size=40) + 1
    noise = {
        factor: np.random.default_rng([seed, int(10 * factor)]).uniform(0.9, 1.1, 40) for factor in factors.values()
    }
    return pd.concat(
        pd.DataFrame({"method": name, "case": range(40), "loss": base * f * noise[f]}) for name, f in factors.items()
    )


def test_twins_tie_and_a_poor_method_leaves_the_confidence_set():
    cases = Cases.from_rows(tidy(0, poor=2, a=1, b=1), in_time=True)
    tables = judge({"series": cases}, 0.01, 0)
    ranking = tables["ranking"].set_index("method")
    assert {method for method, p_value in confidence_set(cases, 0).items() if p_value > 0.1} == {"a", "b"}
    assert ranking["p_best"].to_dict() == {"a": 0.5, "b": 0.5, "poor": 0}
    assert tables["pairs"].query("method == 'a' and other == 'b'")["p_equal"].item() > 0.999


@pytest.mark.parametrize("factor", [1.0, 0.81, 1e20])
def test_a_posterior_of_no_width_is_drawn_at_its_value(factor):
    losses = np.random.default_rng(0).exponential(size=50)
    ax = compare_losses({"new": factor * losses, "old": losses}).plot("new", "old", ax=Figure().subplots())
    tallest = max(ax.containers[0], key=lambda bar: bar.get_height())
    assert tallest.get_x() == pytest.approx(100 * (factor - 1), rel=1e-3, abs=0.01)


def test_a_method_on_a_part_of_the_replicates_is_corrected_for_their_luck():
    random, misses, held = np.random.default_rng(0), [], []
    for _ in range(200):
        hardness = random.gamma(4, size=(100, 1))
        losses = pd.DataFrame(hardness * random.gamma(30, size=(100, 3)) * [1, 1.1, 1.5], columns=list("abc"))
        losses.loc[12:, "c"] = np.nan
        pairs = pd.DataFrame(LossPosterior.of(list(losses), losses.to_numpy(), False).pairs(0.01)).set_index(
            ["method", "other"]
        )
        pair = pairs.loc["c", "a"]
        misses.append([pair["difference"] - 0.5, losses["c"].mean() / losses["a"].mean() - 1.5])
        held.append(pair["lower"] < 0.5 < pair["upper"])
    corrected, plain = np.sqrt(np.mean(np.square(misses), axis=0))
    assert corrected < 0.65 * plain and np.mean(held) > 0.87
    complete = compare_losses(losses[["a", "b"]], dependent=False).pair("a", "b")
    assert pairs.loc["a", "b"].tolist() == pytest.approx(complete[2:-1].tolist())


@pytest.mark.parametrize(("horizon", "cases"), [(1, 20), (4, 50), (8, 50), (24, 500)])
def test_overlap_and_heavy_tails_make_few_false_winners(horizon, cases):
    assert one_series(horizon, cases, 3, 600)["false, ours"] < 0.08


def test_the_power_is_near_that_of_diebold_and_mariano():
    rates = one_series(1, 500, 1e9, 300)
    assert rates["power, ours"] > rates["power, DM"] - 0.08 > 0.6


def test_a_shock_that_the_series_share_does_not_average_out():
    assert many_series(12, 12, 0.9, 80) < 0.12


def test_cases_that_overlap_too_much_are_too_few():
    losses = np.random.default_rng(0).exponential(size=(20, 2))
    with pytest.raises(ValueError, match="20 cases are too few"):
        compare_losses(losses, horizon=8)
    rows = pd.DataFrame({"case": np.arange(40) // 2, "method": ["a", "b"] * 20, "loss": losses.ravel(), "step": 7})
    series = {stride: Cases.from_rows(rows.assign(case=stride * rows["case"]), in_time=True) for stride in (1, 7)}
    assert judge(series, 0.01, 0)["pairs"]["p_better"].isna().tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    ("length", "stride", "horizon"), [(24, 24, 1), (24, 48, 1), (24, 12, 2), (25, 24, 2), (8, 1, 8)]
)
def test_the_overlap_is_read_from_the_cutoffs(length, stride, horizon):
    cutoffs = stride * np.arange(12)
    assert overlap_of(cutoffs, cutoffs + length) == horizon


def test_the_influences_of_single_cases_are_the_jackknifes():
    losses = np.random.default_rng(0).exponential(size=(7, 2))
    without = np.array([np.delete(losses, case, axis=0).mean(axis=0) for case in range(7)])
    assert_allclose(influences(losses, losses.mean(axis=0), None, 1), 6 * np.log(losses.mean(axis=0) / without))


def test_scores_that_can_be_negative_get_the_t_posterior_of_their_difference():
    scores = np.random.default_rng(0).normal(size=(30, 2)) * 50 + [-20, 0]
    comparison = compare_losses(scores, dependent=False)
    expected = stats.ttest_rel(*scores.T).confidence_interval()
    assert_allclose(comparison.pair(0, 1)[["lower", "upper"]].astype(float), expected)
    moved = compare_losses(scores / 7 + 1000, dependent=False, relative=False)
    assert_allclose(moved.pairs["p_better"], comparison.pairs["p_better"])
    assert comparison.plot(0, 1, ax=Figure().subplots()).get_xlabel().endswith("(difference)")


@pytest.mark.parametrize("name", ["Unnamed: 0", "index", "X", "", "id"])
def test_a_saved_index_is_no_method(name):
    losses = pd.DataFrame(np.random.default_rng(0).gamma(2, size=(40, 2)), columns=["no", "b"])
    losses = losses.reset_index(names=name)
    assert set(compare_losses(losses).ranking["method"]) == {"no", "b"}
