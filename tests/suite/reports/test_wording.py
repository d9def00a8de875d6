import re

import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.markers import CARETRIGHTBASE
from numpy.testing import assert_allclose

from competitors._naive import LastCurve, Mean
from farreg._verdicts.judgement import outcomes
from reports._charts import intervals
from reports._folder import Results, read_results
from reports._page import METHOD, Page
from reports._pages.leaderboard import unbeaten
from reports._pages.terms import contest_terms
from reports._sentences import contest_of, contests, verdict_of
from reports._site import printed_lines
from reports._standings import Standings
from scenarios import RealSeries, Simulation, run
from scenarios._cli import main
from scenarios._simulations.processes import hourly

SETTINGS = {"settings": {"rope": 0.01}}


@pytest.mark.parametrize(
    ("odds", "word"),
    [
        ((0.02, 0.96, 0.02), "tie"),
        ((0.5, 0.07, 0.43), "undecided"),
        ((0.9, 0.1, 0), "undecided"),
        ((0.96, 0.04, 0), "better"),
    ],
)
def test_each_word_needs_its_own_probability(odds, word):
    pairs = pd.DataFrame([odds], columns=["p_better", "p_equal", "p_worse"]).assign(lower=-0.1, upper=-0.001)
    assert outcomes(pairs).item() == word
    assert outcomes(pairs.assign(upper=0.001)).item() != "better"


def test_no_table_hides_a_method_that_a_sentence_names(tmp_path):
    names = [f"method {letter}" for letter in "abcdefghijkl"]
    page = Page(Results(tmp_path, SETTINGS | {"methods": [{"name": name} for name in names]}, {}), "a.html", {}, {})
    page.table(pd.DataFrame({"method": names}), [METHOD], "", "ranking")
    page.paragraph("It beats method k.")
    assert page.hidden_rows(page.blocks[0]) == [5, 6, 7, 8, 9, 11]


def test_the_unbeaten_are_those_that_none_beats_on_both():
    table = pd.DataFrame({"seconds": [1, 2, 3, 3, 1], "ratio": [2, 1, 1, 0.5, 3]})
    assert unbeaten(table) == [True, True, False, True, False]


@pytest.fixture(scope="module")
def research(tmp_path_factory):
    scenarios = [Simulation(f"n{n}", hourly(), n) for n in (30, 40, 50)] + ["elnino", "co2"]
    scenarios.append(RealSeries("mine", hourly().simulate(50, 0)))
    methods = ["Tikhonov-truncation", "Pure truncation", "FPLS", "Mean", "AutoFAR"]
    return read_results(run(scenarios, methods, tmp_path_factory.mktemp("research"), size="quick", jobs=1).parent)


def test_the_papers_question_comes_first_and_every_verdict_is_short(research):
    page, lines = (research.folder / "index.html").read_text(encoding="utf-8"), printed_lines(research)
    order = [
        "<h1>How does Tikhonov-truncation compare?",
        "Simulations (3)",
        "FPLS",
        "P(equal)",
        "Real series (3)",
        "its twin",
        "Filters at equal tuning",
        "Which method should I forecast",
    ]
    assert [page.index(text) for text in order] == sorted(page.index(text) for text in order)
    assert lines[0].startswith("How does") and len(lines) == 6
    assert all(1 <= len(re.findall(r"\.( |$)", line)) <= 3 for line in lines if line.startswith(" "))
    assert "signed-rank" not in page and "scenario-n30.html#explorer" in page
    assert "No other method is both quicker" in (research.folder / "leaderboard.html").read_text(encoding="utf-8")


def test_bars_sentences_and_tables_show_the_same_figures(research):
    for contest in [*contests(research), contest_of(Standings.within(research, "elnino"))]:
        parts = contest_terms(research, contest)
        assert_allclose(parts.drop(columns="loss").sum(axis=1), parts["loss"])
        assert_allclose(1 / parts["loss"].iloc[1:], contest.pairs.set_index("other")["ratio"][parts.index[1:]])
    stored = research.rows("terms", scenario="elnino").set_index("method").loc[parts.index, list(parts)]
    assert_allclose(parts * stored["loss"].iloc[0], stored)
    first, second = research.rows("ranking", scenario="co2")["method"][:2]
    pair = research.rows("pairs", scenario="co2", method=first, other=second).iloc[0]
    page = (research.folder / "scenario-co2.html").read_text(encoding="utf-8")
    assert f"{-pair['difference']:.1%}" in " ".join(verdict_of(Standings.within(research, "co2")).brief)
    assert "There are no terms for AutoFAR" in (research.folder / "scenario-elnino.html").read_text(encoding="utf-8")
    assert "do not describe this series" in page and "Remainder" not in page and 'id="explorer"' not in page
    assert contest_terms(research, contest_of(Standings.within(research, "co2"))).empty


def test_a_page_says_whose_verdict_and_which_terms_it_shows(research):
    index, simulation, real = (
        (research.folder / f"{name}.html").read_text(encoding="utf-8")
        for name in ("index", "scenario-n30", "scenario-elnino")
    )
    assert "The terms leave out “CO₂ at Mauna Loa”" in index and "FPLS, by scikit-fda" in index
    assert "Verdict on Tikhonov-truncation" in simulation.split('id="tuning"')[1].split("</table>")[0]
    assert "is not the oracle&#39;s tuning" in simulation
    assert real.count("These terms differ from those measured") == 2 and "not the means over all refits" in real


def test_on_a_users_own_series_the_forecasters_question_stays_first(curves, tmp_path):
    page = run([RealSeries("a", curves)], ["Tikhonov-truncation", "Mean"], tmp_path, jobs=1).read_text(encoding="utf-8")
    assert 0 < page.index("<h1>Which method should I forecast with?") < page.index("How does Tikhonov-truncation")
    assert printed_lines(read_results(tmp_path))[0].startswith("Which method")


def test_an_interval_that_leaves_its_frame_is_marked(tmp_path):
    page, ax = Page(Results(tmp_path, SETTINGS | {"methods": []}, {}), "a.html", {}, {}), Figure().subplots()
    intervals(page, ax, *map(pd.Series, (["a", "b"], [1, 2], [0.9, 1], [1.1, 500])))
    assert [line.get_xydata().tolist() for line in ax.lines if line.get_marker() == CARETRIGHTBASE] == [[[6, 1]]]


def test_compare_by_key_and_a_report_on_something_else_is_moved_aside(curves, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("scenarios._running.runner.default_competitors", lambda: [Mean(), LastCurve()])
    days = pd.date_range("2024-03-20", periods=80)
    is_off = days.isin(
        pd.to_datetime(["2024-03-29", "2024-04-01", "2024-05-01", "2024-05-09", "2024-05-20", "2024-05-30"])
    )
    values = (curves - 40 * is_off[:, None]).ravel()
    table = pd.DataFrame({"key": "a", "time": pd.date_range(days[0], periods=960, freq="2h"), "y": values})
    pd.concat([table, table[:100].assign(key="short")]).to_csv("in.csv", index=False)

    def compare(*flags, file="in.csv"):
        assert main(["compare", file, "--by", "key", "--jobs", "1", *flags]) == 0
        return read_results("results"), capsys.readouterr().err

    assert main(["run", "elnino", "--jobs", "1"]) == 0
    before = (tmp_path / "results/index.html").read_bytes()
    plain, notes = compare()
    [aside] = (tmp_path / "results").glob("earlier-*")
    assert aside.name in notes and (aside / "index.html").read_bytes() == before
    assert list(read_results(aside).rows("ranking")["scenario"].unique()) == ["elnino"]
    assert [[each["name"] for each in plain.manifest[part]] for part in ("scenarios", "skipped")] == [
        ["key=a"],
        ["key=short"],
    ]
    assert "Resuming: 4 of 4" in compare()[1]
    informed, notes = compare("--holidays", "DE-BY", "--steps", "2")
    assert "held another report" not in notes and set(informed.rows("far_losses")["step"]) == {2}
    assert (
        informed.rows("ranking", method="Mean")["loss"].item() < plain.rows("ranking", method="Mean")["loss"].item() / 3
    )
    (tmp_path / "other").mkdir()
    table.to_csv("other/in.csv", index=False)
    assert "held another report" in compare(file="other/in.csv")[1]
