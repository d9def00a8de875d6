import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

from farreg._verdicts.judgement import Cases, judge, pairs_of
from farreg._verdicts.posterior import LossPosterior, Typical
from reports._folder import Results
from reports._sentences import lead
from reports._standings import Standings
from scenarios import RealSeries
from scenarios._running.analysis import _across, analyse


def pair_across(gaps, errors, rope, seed):
    return Typical.of(gaps, errors).rows(rope, seed)


def two_methods(random, cases, factor):
    """Squared errors that share a serially dependent part, as two methods' do."""
    shared = signal.lfilter([1], [1, -0.5], random.normal(size=(cases, 5)), axis=0)
    return np.mean((shared + 0.6 * random.normal(size=(2, cases, 5))) ** 2, axis=2).T * [factor, 1]


def share_with_a_winner(scenarios, cases, factor, runs):
    named = []
    for seed in range(runs):
        random = np.random.default_rng([seed, scenarios])
        found = [LossPosterior.of([0, 1], two_methods(random, cases, factor)) for _ in range(scenarios)]
        gaps = np.array([np.subtract(*each.centres) for each in found])
        pair = pair_across(gaps, np.array([np.linalg.norm(np.subtract(*e.errors.T)) for e in found]), 0.01, seed)[0]
        named.append(pair["p_better"] >= 0.95 or (factor == 1 and pair["p_worse"] >= 0.95))
    return np.mean(named)


@pytest.mark.parametrize("scenarios", [3, 5, 10])
def test_equal_methods_rarely_get_a_winner(scenarios):
    assert share_with_a_winner(scenarios, 20, 1, runs=200) <= 0.1


def test_a_tenth_less_error_on_ten_long_scenarios_is_named():
    assert share_with_a_winner(10, 200, 0.9, runs=50) >= 0.8


def test_the_grid_equals_importance_sampling():
    logs, errors = np.array([-0.2, -0.05, 0.1, -0.12]), np.array([0.05, 0.02, 0.2, 0.03])
    random, count = np.random.default_rng(0), 300_000
    typical, spread = random.uniform(-1, 1, count), np.abs(0.25 * random.standard_cauchy(count))
    weights = stats.t.pdf(logs[:, None], 3, typical, np.hypot(spread, errors[:, None])).prod(axis=0)
    forward, backward = pair_across(logs, errors, 0.02, 0)
    chances = {
        "p_better": typical < -np.log(1.02),
        "p_worse": typical > np.log(1.02),
        "p_new_better": stats.t.cdf(0, 3, typical, spread),
    }
    for name, event in chances.items():
        assert forward[name] == pytest.approx(np.average(event, weights=weights), abs=0.015), name
    assert np.average(typical < np.log1p(forward["lower"]), weights=weights) == pytest.approx(0.025, abs=0.005)
    assert_allclose([backward["p_worse"], 1 + backward["upper"]], [forward["p_better"], 1 / (1 + forward["lower"])])


def test_noisy_scenarios_say_less_and_one_vast_ratio_hides_nothing():
    logs = np.array([-0.1, -0.12, -0.08, -0.11, -0.09])
    precise, noisy = (pair_across(logs, np.full(5, error), 0.01, 0)[0]["p_better"] for error in (0.01, 0.3))
    assert precise > 0.99 and noisy < 0.8
    assert pair_across(np.array([*logs, *logs, -5]), np.full(11, 0.01), 0.01, 0)[0]["p_better"] > 0.99
    assert pair_across(np.zeros(5), np.zeros(5), 0.01, 0)[0]["p_equal"] > 0.99


def across(factors, failures=()):
    random = np.random.default_rng(0)
    losses = pd.concat(
        pd.DataFrame(
            {"scenario": str(place), "method": name, "case": range(40), "loss": f * random.uniform(1, 1.2, 40)}
        )
        for name, own in factors.items()
        for place, f in enumerate(own)
    )
    series = {name: Cases.from_rows(rows, in_time=True) for name, rows in losses.groupby("scenario", sort=False)}
    tables = _across("", "real", series, pairs_of(series, 0.01), failures, 0.01, 0)
    return {name: table for name, table in tables.items() if len(table)}


def said(tables):
    results = Results(None, {"settings": {"rope": 0.01}, "methods": [], "scenarios": []}, tables)
    brief, details = lead(Standings.across(results, "real"))
    return brief + details


def test_smaller_is_better_and_a_method_that_failed_is_left_out():
    tables = across({"poor": [1.5] * 8, "good": [1] * 8, "fragile": [0.1] * 7}, failures=[("7", "fragile")])
    assert list(tables["overall_ranking"]["method"]) == ["good", "poor"]
    assert tables["signed_rank"].set_index("method")["p_better"]["good"] > 0.99
    verdict, margin, new_series = said(tables)
    assert verdict == "Use good."
    assert "typically 33." in margin and "beating poor is >99%" in new_series


def test_a_method_is_compared_where_it_applies():
    tables = across({"general": [1, 1, 1, 50, 50], "poor": [2, 2, 2, 99, 99], "special": [0.5] * 3})
    ranking = tables["overall_ranking"].set_index("method")
    assert ranking["scenarios"].to_dict() == {"special": 3, "general": 5, "poor": 5}
    pair = tables["hierarchical"].query("method == 'special' and other == 'general'").iloc[0]
    assert pair["difference"] == pytest.approx(-0.5, abs=0.02) and pair["p_better"] > 0.95
    verdict, gain, elsewhere, margin, _ = said(tables)
    assert verdict == "Use special on series like the 3 that it ran on."
    assert gain == "There it has typically 50% less error than general."
    assert elsewhere == "Of the others, use general."
    assert "below that of poor" in margin


def test_a_method_that_ran_on_few_and_is_no_better_stays_a_rival():
    tables = across({"general": [1] * 5, "poor": [2] * 5, "special": [0.9, 1.15, 1.04]})
    verdict, margin, _ = said(tables)
    assert verdict == "general leads, but is not clearly better than special."
    assert "that of special on the 3 they share" in margin


def test_the_ranks_follow_the_verdicts_model_and_not_the_geometric_mean():
    tables = across({"usually": [1] * 9 + [200], "steady": [1.2] * 9 + [1], "rare": [0.1] * 2})
    ranking = tables["overall_ranking"]
    assert list(ranking["method"]) == ["usually", "steady", "rare"] and "use usually" in said(tables)[2]
    assert ranking["p_best"].iloc[0] > 0.95 and np.isnan(ranking["mean_rank"].iloc[2])
    assert ranking["relative_loss"].iloc[0] > ranking["relative_loss"].iloc[1]


@pytest.mark.parametrize("stuck", [0, 1e-12])
def test_a_series_on_which_a_method_is_exact_decides_nothing(stuck):
    failures = [("5", "fair")]
    factors = {"good": [1] * 6, "fair": [2] * 5, "poor": [3] * 6, "last": [9] * 5 + [stuck]}
    tables = across(factors, failures=failures)
    assert list(tables["set_aside"]["scenario"]) == ["5"]
    assert list(tables["overall_ranking"]["method"]) == list(factors)
    assert tables["overall_ranking"]["worst"].max() < 10


def test_a_method_that_is_exact_everywhere_wins():
    tables = across({"poor": [1] * 4, "fair": [0.5] * 4, "exact": [0] * 4})
    assert "set_aside" not in tables and said(tables)[0] == "Use exact."


def test_series_with_too_few_cases_do_not_outweigh_the_rest():
    random = np.random.default_rng(0)
    series = {str(n): Cases(["a", "b"], random.gamma(5, size=(50, 2)) * [0.8, 1]) for n in range(8)}
    series |= {f"short {n}": Cases(["a", "b"], np.array([[1.0, 1.001]])) for n in range(6)}
    assert judge(series, 0.01, 0)["hierarchical"]["difference"][0] < -0.08


def test_the_suite_allows_for_shocks_that_series_of_the_same_dates_share():
    """Twelve copies of one series say no more than it does. The same losses in twelve other years say more."""
    losses = two_methods(np.random.default_rng(1), 60, 0.95)
    rows = pd.DataFrame({"method": ["a", "b"] * 60, "case": np.arange(120) // 2, "loss": losses.ravel()})

    def widths(years):
        scenarios = [
            RealSeries(str(number), np.eye(60), dates=pd.date_range(str(year), periods=60))
            for number, year in enumerate(years)
        ]
        tables = analyse(
            scenarios, [{"losses": rows}] * 12, ["a", "b"], 0.01, 0, lambda calls, _: [f(*given) for f, given in calls]
        )
        return [np.log1p(tables[name][["lower", "upper"]].iloc[0]).diff().iloc[1] for name in ("hierarchical", "pairs")]

    together, alone = widths([2000] * 12)
    assert together == pytest.approx(alone, rel=0.05)
    assert widths(range(2000, 2012))[0] < alone / 2


def test_constant_series_of_the_same_dates_change_no_verdict_or_rank():
    random, times = np.random.default_rng(0), np.arange(21)
    live = {str(n): Cases(["a", "b", "c"], random.gamma(4, size=(21, 3)) * [0.8, 1, 1.5], times) for n in range(5)}
    constant = {f"constant {loss}": Cases(["a", "c"], np.full((21, 2), loss), times) for loss in (0.0, 1e-30)}
    expected, found = judge(live, 0.01, 0), judge(constant | live, 0.01, 0)
    assert list(found["set_aside"]["scenario"]) == list(constant)
    for name in ("hierarchical", "overall_ranking"):
        pd.testing.assert_frame_equal(found[name], expected[name])


def test_independent_series_seldom_pay_for_having_the_same_dates():
    def interval(seed, apart):
        random = np.random.default_rng(seed)
        series = {str(n): Cases(["a", "b"], random.gamma(2, size=(21, 2)), n * apart + np.arange(21)) for n in range(5)}
        return judge(series, 0.01, 0)["hierarchical"][["lower", "upper"]].iloc[0].tolist()

    assert sum(interval(seed, 0) == pytest.approx(interval(seed, 100)) for seed in range(20)) >= 14
