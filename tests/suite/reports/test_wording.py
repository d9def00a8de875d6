import re

import pandas as pd
import pytest

from competitors._filters.auto import Auto
from competitors._simple.last_curve import LastCurve
from competitors._simple.mean import Mean
from reports._folder import Results, read_results
from reports._page import METHOD, Page
from reports._pages.leaderboard import unbeaten
from reports._wording.outcomes import outcome
from scenarios import RealSeries, run
from scenarios._cli import main


@pytest.mark.parametrize(
    ("difference", "odds", "word"),
    [(-0.005, (0.96, 0.04, 0), "tie"), (-0.005, (0.4, 0.3, 0.3), "tie"), (-0.05, (0.96, 0.04, 0), "better")],
)
def test_a_lead_within_the_region_of_equivalence_is_a_tie(difference, odds, word):
    assert outcome(pd.Series([difference, *odds], ["difference", "p_better", "p_equal", "p_worse"]), 0.01) == word


def test_no_table_hides_a_method_that_a_sentence_names(tmp_path):
    names = [f"method {letter}" for letter in "abcdefghijkl"]
    page = Page(Results(tmp_path, {"methods": [{"name": name} for name in names]}, {}), "a.html", "")
    page.table(pd.DataFrame({"method": names}), [METHOD], "", "ranking")
    page.paragraph("It beats method k.")
    assert page.hidden_rows(page.blocks[0]) == [5, 6, 7, 8, 9, 11]


def test_the_unbeaten_are_those_that_none_beats_on_both():
    table = pd.DataFrame({"seconds": [1, 2, 3, 3, 1], "ratio": [2, 1, 1, 0.5, 3]})
    assert unbeaten(table) == [True, True, False, True, False]


def test_the_first_screen_is_short_and_leads_to_the_explorer(curves, tmp_path):
    scenarios = ["elnino", RealSeries("a", curves), RealSeries("b", curves[::-1])]
    page = run(scenarios, [Auto(), Mean(), LastCurve()], tmp_path, jobs=1).read_text(encoding="utf-8")
    screen = page.partition("<main>")[2].partition("<h2>How sure")[0]
    assert len(re.sub("<[^>]*>", " ", screen).split()) < 120
    assert (screen.count("<img"), "scenario-elnino.html#explorer" in screen) == (1, True)
    assert "farreg was developed on the built-in series" in screen and "no k or α can touch" in screen
    assert "No other method is both quicker" in (tmp_path / "leaderboard.html").read_text(encoding="utf-8")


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
    assert "something else" not in notes and set(informed.rows("far_losses")["step"]) == {2}
    assert (
        informed.rows("ranking", method="Mean")["loss"].item() < plain.rows("ranking", method="Mean")["loss"].item() / 3
    )
    (tmp_path / "other").mkdir()
    table.to_csv("other/in.csv", index=False)
    assert "something else" in compare(file="other/in.csv")[1]
