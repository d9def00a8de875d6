import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from farreg import read_curves

VALUES = np.random.default_rng(0).gamma(50, 30, (12, 12)).round(1)
YEARS, MONTHS = list(map(str, range(2010, 2022))), list(pd.date_range("2021", periods=12, freq="MS").strftime("%b"))
WIDE = pd.DataFrame(VALUES, pd.Index(YEARS, name="Year"), pd.Index(MONTHS, name="Month"))
LONG = WIDE.stack().rename("y")
QUARTERS = pd.Series(VALUES.ravel(), pd.period_range("1986", periods=144, freq="Q").rename("period"), name="y")
LAYOUTS = [(table, label) for table in (WIDE, WIDE.T, LONG) for label in ("Dec", "2021", str(VALUES[3, 3]))]


@pytest.mark.parametrize("mark", ["*", " (p)", " (1)", " 1)", "¹", "²⁾", " [note 3]", " p"])
def test_a_footnotes_mark_changes_no_label_and_no_value(mark, tmp_path):
    for table, cell in [*LAYOUTS, (QUARTERS, "2021Q4")]:
        before, _, after = table.to_csv().rpartition(cell)
        (tmp_path / "marked.csv").write_text(before + cell + mark + after, encoding="utf-8")
        series = read_curves(tmp_path / "marked.csv")
        assert_array_equal(series.values.ravel(), VALUES.ravel(), cell)
        assert series.dates[-1].year == 2021


def test_brackets_that_are_no_footnotes_keep_their_meaning():
    months = [f"{year} ({month})" for year in YEARS for month in range(1, 13)]
    assert_array_equal(read_curves(pd.DataFrame({"date": months, "y": VALUES.ravel()})).values[..., 0], VALUES)
    names = [f"{hour:02}:00 ({phase})" for phase in "AB" for hour in range(6)]
    assert read_curves(pd.DataFrame(VALUES, pd.date_range("2024", periods=12), names)).values.shape == (12, 6, 2)
    areas = pd.DataFrame({"date": months, "y": [f"{value} km²" for value in VALUES.ravel()]})
    assert "flags" not in " ".join(read_curves(areas).notes)


def test_week_numbers_may_follow_the_values():
    weeks = pd.date_range("2021-01-04", periods=144, freq="7D").strftime("%G%V").astype(int)
    series = read_curves(pd.DataFrame({"cases": VALUES.ravel(), "week": weeks}))
    assert series.dates[0] == pd.Timestamp("2021-01-04") and series.values[0, 1, 0] == VALUES[0, 1]
