"""Each kind of sentence follows the figures beside it, on tables that are made to tell the cases apart."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from farreg._verdicts.judgement import outcomes
from reports import _charts as charts
from reports._folder import PAPER_METHOD, Results
from reports._page import Page
from reports._pages import comparison, paper, sections, theorems
from reports._pages.sweep import _slopes, add_coarse_note
from reports._pages.terms import undescribed, why_the_posterior_differs
from reports._sentences import lead
from reports._standings import FILTERS, Standings
from reports._sweeps import SweepResults
from scenarios._registry import COARSE, SCENARIOS
from scenarios._studies.wearable import _accuracy


def results_of(folder=None, methods=(), scenarios=(), **tables):
    manifest = {"settings": {"rope": 0.01}, "methods": [{"name": m} for m in methods], "scenarios": list(scenarios)}
    return Results(folder, manifest, {name: pd.DataFrame(rows) for name, rows in tables.items()})


def page_of(results, scenario=None):
    (results.folder / "figures").mkdir(exist_ok=True)
    return Page(results, "a.html", scenario or {}, {})


def text_of(page):
    return " ".join(block.get("text", "") for block in page.blocks)


@pytest.fixture
def drawn(monkeypatch):
    """The axes of the figures that a page draws."""
    axes = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, path, **_: (axes.append(figure.axes[0]), path.touch()))
    return axes


@pytest.mark.parametrize(
    ("p_better", "upper", "ending"),
    [
        (0.96, 0.06, "96%, but the 95% interval of the difference, −70.0% to +6.0%, includes zero."),
        (0.9, 0.06, "90%, where a verdict needs 95% for a gain of over 1%."),
        (0.98, -0.02, "probability 98%."),
    ],
)
def test_a_lead_that_is_not_clear_has_its_reason(p_better, upper, ending):
    pair = {"method": "a", "other": "b", "difference": -0.4, "lower": -0.7, "upper": upper, "p_better": p_better}
    pairs = pd.DataFrame([pair | {"p_equal": 0, "p_worse": 1 - p_better}])
    ranking = pd.DataFrame({"method": ["a", "b"]})
    standings = Standings(results_of(), "", ["s"], ranking, pairs.assign(outcome=outcomes(pairs)))
    assert lead(standings)[0][-1].endswith(ending)


def test_the_figure_shows_a_rival_that_the_verdict_names(tmp_path, drawn):
    names = [f"method {letter}" for letter in "abcdefghijkl"]
    ranking = pd.DataFrame({"method": names, "ratio": np.linspace(1, 2, 12)})
    rest = {"difference": 0.1, "lower": -0.1, "upper": 0.3, "p_better": 0.5}
    pairs = [{"method": name, "other": names[0], **rest} for name in names[1:]]
    pairs += [{"method": names[0], "other": name, "outcome": "better", **rest} for name in names[1:]]
    pairs[-1]["outcome"] = "undecided"
    results = results_of(tmp_path, names)
    sections.add_leaders(page_of(results), Standings(results, "", ["s"], ranking, pd.DataFrame(pairs)))
    assert [label.get_text() for label in drawn[0].get_yticklabels()] == [*names[:5], names[-1]]


@pytest.mark.parametrize(
    ("leader", "outcome", "gains"),
    [("AutoFAR", "better", True), ("AutoFAR", "undecided", False), ("MSTL", "better", False)],
)
def test_autofars_gain_is_explained_only_where_it_wins(tmp_path, drawn, leader, outcome, gains):
    ladder = {"scenario": "s", "rung": ["Fixed mean", "AutoFAR"], "loss": [2, 1], "loss_lower": 0.5, "loss_upper": 3}
    page = page_of(results := results_of(tmp_path, ladder=ladder))
    pairs = pd.DataFrame([{"method": leader, "other": PAPER_METHOD, "outcome": outcome}])
    comparison._add_ladder(
        page, "s", Standings(results, "", ["s"], pd.DataFrame({"method": [leader, PAPER_METHOD]}), pairs)
    )
    assert ("gain" in text_of(page)) == gains


def test_an_error_on_another_scale_is_labelled(tmp_path):
    ranking = {"scenario": "s", "method": ["a"], "loss": 1.0, "cases": 9, "horizon": 1}
    errors = {"scenario": "s", "method": ["a"], "mae": 30.0, "mase": 1.0}
    page = page_of(results := results_of(tmp_path, ranking=ranking, absolute_errors=errors))
    scenario = {"name": "s", "kind": "real", "transform": "log"}
    comparison._add_ranking(page, scenario, Standings.within(results, "s"), False)
    titles = [title for block in page.blocks for title, _ in block.get("headers", ())]
    assert {"Error, log scale", "MAE, data's scale"} <= set(titles)


def test_terms_describe_a_series_within_a_factor_of_two():
    losses = {"calm": 0.45, "low": 0.55, "high": 1.9, "wild": 2.1}
    terms = {"scenario": list(losses), "loss": list(losses.values()), "noise": 0.7, "mspe": 0.3}
    results = results_of(terms=terms | {"method": "a", "source": "twin"})
    assert set(undescribed(results, list(losses))) == {"calm", "wild"}


@pytest.mark.parametrize("source", ["process", "twin"])
def test_the_posteriors_wins_and_losses_are_put_down_to_the_terms(source):
    parts = {"b1": [1, 2, 1, 5], "b2": [2, 0, 1, 0], "v": [7, 2, 2, 1], "mspe": [10, 4, 4, 6], "loss": [10, 4, 4, 6]}
    terms = {"scenario": list("aabb"), "method": [PAPER_METHOD, "BayesianFAR"] * 2, "source": source, "noise": 0}
    pairs = {"scenario": list("ab"), "method": "BayesianFAR", "other": PAPER_METHOD, "outcome": ["better", "worse"]}
    results = results_of(scenarios=[{"name": n, "title": n} for n in "ab"], terms=terms | parts, pairs=pairs)
    sentences = why_the_posterior_differs(results, ["a", "b"])
    assert sentences[:4] == [
        "BayesianFAR beats Tikhonov-truncation on “a”.",
        "As shares of the filter's B1 + B2 + V, it saves 50% in V, saves 20% in B2 and adds 10% in B1.",
        "BayesianFAR loses to Tikhonov-truncation on “b”.",
        "As shares of the filter's B1 + B2 + V, it adds 100% in B1, saves 25% in B2 and saves 25% in V.",
    ]
    assert ("flatter" in sentences[-1]) == (source == "twin")


def test_only_a_coarse_study_says_so(tmp_path):
    for name, coarse in COARSE.items():
        for build, is_coarse in ((coarse, True), (SCENARIOS[name], False)):
            add_coarse_note(page := page_of(results_of(tmp_path)), {"name": name, **build(name).provenance})
            assert (f"farreg-suite run {name}" in text_of(page)) == is_coarse


def sweep_of(name, factors, errors, is_oracle=0):
    """`errors` has each cell's, by method. Any difference is clear."""
    rows = [{"cell": cell, "method": m, "mspe": e} for cell, of in enumerate(errors) for m, e in of.items()]
    sweeps = pd.DataFrame(rows).assign(scenario=name, oracle_tuned=is_oracle, mspe_error=0.1)
    pairs = sweeps.merge(sweeps.rename(columns={"method": "other"}), on=["scenario", "cell"]).query("method != other")
    gaps = pairs["mspe_x"] / pairs["mspe_y"] - 1
    pairs = pairs[["scenario", "cell", "method", "other"]].assign(difference=gaps, lower=gaps, upper=gaps)
    pairs["outcome"] = np.sign(gaps).map({-1: "better", 0: "tie", 1: "worse"})
    scenario = {"name": name, "kind": "sweep", "built_in": True, "factors": factors, "methods": list(errors[0])}
    return SweepResults(results_of(scenarios=[scenario], sweeps=sweeps, sweep_pairs=pairs), scenario)


def test_the_phase_diagram_says_for_which_processes_combining_pays():
    errors = [dict(zip(FILTERS, (2, tikhonov, 1), strict=False)) for tikhonov in (1, 2, 0.5, 3)]
    pays, costs, _ = sweep_of("phase-diagram", {"a": [1, 2], "b": [0, 4]}, errors).verdicts()[0].brief
    assert pays.endswith("on 2 of the 4 processes (b = 4 with a = 1 and 2).")
    assert costs.endswith("on 1 of the 4 processes (b = 0 with a = 2).")


def test_the_phase_diagram_holds_the_posterior_against_the_oracles_filter():
    errors = [{PAPER_METHOD: 3, "BayesianFAR": ours} for ours in (1, 1.9, 4)]
    errors = [cell for tuned in errors for cell in (tuned, {PAPER_METHOD: 2})]
    factors = {"a": [1, 2, 3], "b": [0], "tuning": ["data", "oracle"]}
    sweep = sweep_of("phase-diagram", factors, errors, is_oracle=[0, 0, 1] * 3)
    sizes, counts, _ = sweep._beyond_filters()[0].brief
    lower, higher = counts.split(", and higher")
    assert "0.50 to 2.00 times" in sizes and sizes.endswith("median of 0.95.")
    assert lower.endswith("1 of the 3 processes (b = 0 with a = 1)")
    assert higher.endswith("1 of the 3 processes (b = 0 with a = 3).")


def test_a_method_that_lacks_cells_is_not_the_safest():
    errors = [{"Fragile": 1, "a": 2, "b": 3}, {"a": 1, "b": 2}]
    assert sweep_of("s", {"n": [10, 20]}, errors).verdicts()[0].brief[-1] == (
        "At worst, a has 2.00 times a cell's least error, against 3.00 for b; "
        "Fragile failed or did not run in some cells."
    )


def test_the_rates_lead_with_the_slope():
    rates = pd.DataFrame(
        {"method": ["a", "b"], "slope": [-0.7, -0.5], "lower": -0.8, "upper": -0.4, "exact_slope": -0.6}
    )
    assert _slopes(sweep_of("s", {"n": [10]}, [{"a": 1, "b": 2}]), rates) == [
        "a's error goes as n to the power of −0.70 (−0.80 to −0.40; theory −0.60).",
        "All methods' slopes lie between −0.70 and −0.50.",
    ]


def test_long_levels_are_numbered_and_spelt_out_beside_the_figure():
    levels = [f"Gaussian innovations with a {speed} decaying spectrum" for speed in ("slowly", "quickly")]
    sweep, ax = sweep_of("s", {"noise": levels, "b": [0.5, 1]}, [{"a": 1, "b": 2}] * 4), Figure().subplots()
    charts.ratio_map(ax, sweep, sweep.pairs, "")
    assert [label.get_text() for label in (*ax.get_xticklabels(), *ax.get_yticklabels())] == ["[1]", "[2]", "0.5", "1"]
    assert sweep.key == f" noise: [1] {levels[0]}; [2] {levels[1]}."


def test_the_theorems_are_summed_up_and_rounding_is_not_magnified(tmp_path, drawn, monkeypatch):
    monkeypatch.setattr(theorems, "_RESULTS", {t: theorems._RESULTS[t] for t in ("Theorem 1 (iii)", "Theorem 4")})
    values = {"1(iii)": [2, 1, 2, 1.9], "4": [1.3, 1.03, 1, 1], "4: α = 0": [1] * 4, "4: α large": [1, 1 - 1e-9] * 2}
    rows = [{"statistic": s, "cell": cell, "estimate": x} for s, of in values.items() for cell, x in enumerate(of)]
    rows = pd.DataFrame(rows).assign(scenario="theorems", estimate_error=lambda r: 0.01 * (r["statistic"] == "4"))
    scenario = {"name": "theorems", "factors": {"process": ["met", "unmet"], "n": [100, 400]}, "methods": []}
    page = page_of(results_of(tmp_path, sweep_statistics=rows.assign(replicates=9)), scenario)
    theorems.theorems_page(page)
    assert page.blocks[0]["cards"] == {
        "met": ["All 2 results are borne out by n = 400.", ""],
        "unmet": ["1 of the 2 results are borne out by n = 400.", "Not so: Theorem 1 (iii)."],
    }
    low, high = drawn[-1].get_ylim()
    assert low <= 0.95 and high >= 1.05 and all(ax.get_ylabel() and ax.get_xlabel() for ax in drawn)


def test_the_wearable_verdict_needs_its_probability():
    random, subjects, exercises = np.random.default_rng(0), np.repeat(np.arange(6), 10), np.tile(["ER", "IR"], 30)
    kernels = random.normal(size=(60, 20))
    summaries = random.normal(size=(60, 1)) + 6 * (exercises == "ER")[:, None]
    accuracy = _accuracy(kernels, summaries, exercises, subjects)
    first = accuracy.iloc[0]
    assert accuracy["accuracy"].iloc[2] == 1  # so the differences vary as the kernel's accuracy does
    assert first["p_worse"] == pytest.approx(stats.t(5, first["accuracy"], first["error"]).cdf(1))
    recordings = pd.DataFrame({"curves": [30], "windows": [20]})
    for p_worse, words in ((0.96, "subject worse than"), (0.9, "neither clearly"), (np.nan, "neither clearly")):
        assert words in paper._verdict(recordings, accuracy.assign(p_worse=p_worse))[0]
    assert paper._exercise("FEL") == "forward elevation (FEL)"


def test_a_sweeps_verdict_gives_the_geometric_mean_of_the_ratios():
    errors = [{"Tikhonov-truncation": 1, "a": a, "b": b} for a, b in ((2, 0.5), (8, 2))]
    assert (
        "Its error is 0.25 and 1.00 times theirs"
        in sweep_of("literature", {"n": [1, 2]}, errors).verdicts()[0].brief[1]
    )
