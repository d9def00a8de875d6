"""Curves over maturities and ages, in wide tables and in long ones."""

import numpy as np
import pandas as pd
import pytest

from farreg import read_curves

RATES = np.random.default_rng(0).normal(3, 0.2, (15, 6, 2)).round(3)
FIRST = RATES[:, :, 0]
DAYS = pd.bdate_range("2024-01-08", periods=15)
YEARS = [1 / 12, 0.25, 0.5, 1, 5, 30]
SPELLINGS = [
    "1 Mo,3 Mo,6 Mo,1 Yr,5 Yr,30 Yr",
    "1m,3m,6m,1y,5y,30y",
    "1-month,3-month,6-month,1-year,5-year,30-year",
    "1 Month Bill,3 Month Bill,6 Month Bill,1 Year Bill,5 Year Note,30 Year Bond",
    "DGS1MO,DGS3MO,DGS6MO,DGS1,DGS5,DGS30",
    "BC_1MONTH,BC_3MONTH,BC_6MONTH,BC_1YEAR,BC_5YEAR,BC_30YEAR",
    "1 Monat,3 Monate,6 Monate,1 Jahr,5 Jahre,30 Jahre",
    "M1,M3,M6,Y1,Y5,Y30",
    "1M,3M,6M,12M,4Y12M,30Y",
]


def wide(names):
    return pd.DataFrame(FIRST, DAYS.rename("Date"), names).reset_index()


def long(labels, times=DAYS, names=("date", "maturity")):
    index = pd.MultiIndex.from_product([times, labels], names=names)
    return pd.DataFrame({"rate": FIRST.ravel()}, index).reset_index()


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_maturities_in_any_spelling_and_order(read_saved, spelling):
    names = spelling.split(",")
    forms = [(wide(names), {}), (wide(names), {"value": names}), (long(names, names=("date", "x")), {})]
    if spelling[0] != "M":
        forms.append((wide(names)[["Date", *sorted(names)]], {}))
    for table, options in forms:
        series = read_saved(table, **options)
        np.testing.assert_array_equal(series, FIRST)
        np.testing.assert_allclose(series.grid, YEARS)
        assert series.labels(15, 1)[0][-1] == f"2024-01-29 {names[-1]}"


def test_overnight_and_weeks(read_saved):
    series = read_saved(wide(["O/N", "1W", "2 weeks", "1.5 Month", "12M", "2Y"]))
    np.testing.assert_allclose(series.grid, [1 / 365, 1 / 52, 2 / 52, 0.125, 1, 2])


def test_measures_with_spans_in_their_names_stay_channels(read_saved):
    names = ["sales", "sales_7d", "sales_1y", "price", "stock", "visits"]
    assert read_saved(wide(names)).channels == tuple(names)


def test_a_named_column_is_never_dropped(read_saved):
    names = ["1M", "3M", "6M", "1Y", "5Y", "Long bond"]
    assert "Did not use the column 'Long bond'." in read_saved(wide(names)).notes
    np.testing.assert_array_equal(read_saved(wide(names), value=names), FIRST)
    sparse = wide(names)
    sparse.loc[:10, "3M"] = np.nan
    assert len(read_saved(sparse).grid) == 4
    assert len(read_saved(sparse, value=names[:5]).grid) == 5


AGES = {
    "0,1,2,3,4,5+": [0, 1, 2, 3, 4, 5],
    "0,1-4,5-9,10-14,15-99,100+": [0, 1, 5, 10, 15, 100],
    "<1,1-4,5-14,15-44,45-84,85 and over": [0, 1, 5, 15, 45, 85],
    "Under 1 year,1-4 years,5-9 years,10-14 years,15-84 years,85 years and over": [0, 1, 5, 10, 15, 85],
    "Y_LT1,Y1,Y2,Y3,Y4,Y_GE5": [0, 1, 2, 3, 4, 5],
}


@pytest.mark.parametrize("ages", AGES)
@pytest.mark.parametrize("order", ["by year", "by age", "shuffled"])
def test_ages_in_a_long_table(read_saved, ages, order):
    table = long(ages.split(","), range(1990, 2005), ("Year", "Age")).assign(rate=lambda t: t["rate"] * 1000)
    table = {"by age": table.sort_values("Age", kind="stable"), "shuffled": table.sample(frac=1, random_state=0)}.get(
        order, table
    )
    series = read_saved(table)
    np.testing.assert_allclose(series, FIRST * 1000)
    assert (series.grid.tolist(), series.channels) == (AGES[ages], ("rate",))
    assert series.labels(15, 1)[0][0].startswith("2005")


@pytest.mark.parametrize("ages", list(AGES)[:3])
def test_ages_in_a_wide_table(read_saved, ages):
    table = pd.DataFrame(FIRST, pd.RangeIndex(1990, 2005, name="Year"), ages.split(",")).reset_index()
    assert read_saved(table).grid.tolist() == AGES[ages]


def test_channels_and_totals_beside_the_axis(read_saved):
    table = long(range(6), range(1990, 2005), ("year", "age"))
    both = pd.concat([table.assign(sex="f"), table.assign(sex="m", rate=RATES[:, :, 1].ravel())])
    totals = both[both["age"] == 0].assign(age="Total", rate=99)
    for form in (both, pd.concat([both, totals]), table.rename(columns={"rate": "f"}).assign(m=RATES[:, :, 1].ravel())):
        series = read_saved(form)
        np.testing.assert_array_equal(series, RATES)
        assert series.channels == ("f", "m")
    np.testing.assert_array_equal(read_saved(both, value="m", exog="f").exog, RATES[:, :, :1])


def test_an_unclear_axis_is_named(read_saved):
    table = long([1, 2, 3, 5, 7, 10], names=("date", "x"))
    assert any("--axis" in note for note in read_saved(table).notes)
    np.testing.assert_array_equal(read_saved(table, axis="x"), FIRST)
    np.testing.assert_array_equal(read_saved(long(list("zyxwvu"), names=("date", "x")), axis="x"), FIRST)
    hours = pd.date_range("2024-01-08", periods=15, freq="h")
    np.testing.assert_array_equal(read_curves(long(range(6), hours, ("time", "depth")), axis="depth"), FIRST)


@pytest.mark.parametrize("options", [{"channel": "maturity"}, {"period": "1W"}])
def test_an_axis_can_be_channels(read_saved, options):
    assert read_saved(long([1, 2, 3, 5, 7, 10]), **options).values.shape == (3, 5, 6)


def test_24_maturities_are_not_hours():
    index = pd.MultiIndex.from_product([DAYS, range(1, 25)], names=["date", "maturity"])
    assert read_curves(pd.Series(np.arange(360.0), index)).labels(15, 1)[0][-1] == "2024-01-29 24"
