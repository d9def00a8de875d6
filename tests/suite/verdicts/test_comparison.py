import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import signal, stats

from scenarios import compare_losses
from scenarios._verdicts.comparison import posterior_of
from scenarios._verdicts.within import within_scenario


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


@pytest.mark.parametrize("losses", [np.ones((2, 2)), -np.ones((9, 2)), np.full((9, 2), np.nan), {"a": list("xyz")}])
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
    tables = within_scenario(tidy(0, poor=2, a=1, b=1), "real", 0.01, 0)
    ranking = tables["ranking"].set_index("method")
    assert ranking["in_mcs"].to_dict() == {"a": 1, "b": 1, "poor": 0}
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
        comparison = posterior_of(losses, 0.01, False, 0)
        pair = comparison.pair("c", "a")
        misses.append([pair["difference"] - 0.5, losses["c"].mean() / losses["a"].mean() - 1.5])
        held.append(pair["lower"] < 0.5 < pair["upper"])
    corrected, plain = np.sqrt(np.mean(np.square(misses), axis=0))
    assert corrected < 0.65 * plain and np.mean(held) > 0.87
    complete = compare_losses(losses[["a", "b"]], dependent=False).pair("a", "b")
    assert comparison.pair("a", "b")[2:].tolist() == pytest.approx(complete[2:].tolist())
