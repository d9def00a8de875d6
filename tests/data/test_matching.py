"""Labels say which covariate, point and curve a value belongs to. Position counts only where there are none."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from farreg import FAR, AutoFAR, BayesianFAR, read_curves

random = np.random.default_rng(0)
HEAT = random.normal(size=(42, 1))
VALUES = random.normal(size=(42, 4)).cumsum(axis=1) + 9 * HEAT
RIGHT = FAR(1, 2, 0).fit(VALUES[:40], exog=HEAT[:40]).forecast(2, exog=HEAT[40:])
DAYS = pd.date_range("2024-01-01", periods=42)
UNEVEN = pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(1, 9, 42).cumsum(), "D")


@pytest.mark.parametrize(
    ("own", "theirs"),
    [
        (pd.Index(range(1980, 2022)), pd.Index(map(str, range(1980, 2022)))),
        (pd.date_range("2020", periods=42, freq="ME"), pd.date_range("2020", periods=42, freq="MS")),
        (pd.date_range("2020-01-06", periods=42, freq="W-MON"), pd.date_range("2020-01-12", periods=42, freq="W")),
        (pd.date_range("2020", periods=42, freq="MS").strftime("%d/%m/%Y"), pd.period_range("2020", None, 42, "M")),
        (DAYS.tz_localize("Europe/Paris"), DAYS.tz_localize("Europe/Paris").tz_convert("UTC")),
        (pd.date_range("2024-10-26", periods=42, freq="h", tz="Europe/Paris"),) * 2,
        (DAYS, DAYS + pd.Timedelta(hours=12)),
        (UNEVEN, UNEVEN),
    ],
)
def test_covariates_go_by_the_date_that_they_share(own, theirs):
    exog = pd.DataFrame(HEAT, theirs)[::-1]
    model = FAR(1, 2, 0).fit(pd.DataFrame(VALUES, own)[:40], exog=exog)
    assert_allclose(model.forecast(2, exog=exog), RIGHT)
    with pytest.raises(ValueError, match="no row for"):
        FAR(1, 2, 0).fit(pd.DataFrame(VALUES, own)[1:41], exog=exog.iloc[2:])


def test_names_match_rows_too():
    names = pd.Index([f"run {chr(65 + i)}" for i in range(42)])
    model = FAR(1, 2, 0).fit(pd.DataFrame(VALUES, names)[:40], exog=pd.DataFrame(HEAT, names)[39::-1])
    assert_allclose(model.forecast(2, exog=pd.DataFrame(HEAT, names)[40:]), RIGHT)


@pytest.mark.parametrize("index", [range(100, 142), range(41, -1, -1), DAYS])
def test_row_numbers_are_no_labels(index):
    model = FAR(1, 2, 0).fit(pd.DataFrame(VALUES, index)[:40], exog=pd.DataFrame(HEAT[:40]))
    assert_allclose(model.forecast(2, exog=pd.DataFrame(HEAT[40:])), RIGHT)


def test_a_longer_history_and_predictions_take_the_whole_table():
    days, heat = pd.DataFrame(VALUES, DAYS), pd.DataFrame(HEAT, DAYS)
    model = AutoFAR().fit(days[:30], exog=heat)
    assert_allclose(model.forecast(2, days[:40], exog=heat[::-1]), model.forecast(2, days[:40], exog=HEAT))
    assert_allclose(model.forecast(2, VALUES[:40], exog=heat[::-1]), model.forecast(2, days[:40], exog=HEAT))
    assert_allclose(model.predict(days, exog=heat[::-1]), model.predict(days, exog=HEAT))
    with pytest.raises(ValueError, match="several rows for 2024-01-01"):
        AutoFAR().fit(days, exog=heat.resample("12h").ffill())


def test_series_in_a_list_cannot_swap():
    heat, wind = pd.Series(HEAT[:, 0], name="heat"), pd.Series(VALUES[::-1, 0], name="wind")
    model = FAR(1, 2, 0).fit(VALUES[:40], exog=[heat[:40], wind[:40]])
    with pytest.raises(ValueError, match="'wind' where the fit had 'heat'"):
        model.forecast(2, exog=[wind[40:], heat[40:]])


def test_years_go_on_and_an_absent_one_is_missing():
    years = pd.DataFrame(VALUES, pd.Index(range(1980, 2022), name="year"))
    forecast = AutoFAR().fit(years.drop(2019)).forecast(2)
    assert forecast.index.tolist() == [2022, 2023]
    assert_allclose(forecast, AutoFAR().fit(years.drop(2019).reindex(years.index).to_numpy()).forecast(2))


@pytest.mark.parametrize("columns", [range(4), ["00:00", "06:00", "12:00", "18:00"], list("abcd")])
def test_partial_goes_by_its_points_and_its_date(columns):
    days = pd.DataFrame(VALUES, DAYS, columns)
    model = BayesianFAR(1).fit(days[:40])
    right = model.forecast(partial=np.where([0, 1, 1, 0], VALUES[40], np.nan))
    for partial in (days.iloc[40, [2, 1]], days.iloc[40:41, 1:3]):
        assert_allclose(model.forecast(partial=partial), right)
    timed = pd.Series(VALUES[40], pd.date_range(DAYS[40], periods=4, freq="6h"))
    assert_allclose(model.forecast(partial=timed.iloc[[0, 1, 3]]), model.forecast(partial=days.iloc[40, [0, 1, 3]]))
    assert_allclose(model.forecast(partial=timed[2:]), model.forecast(partial=days.iloc[40, 2:]))
    for late in (days.iloc[41, :2], timed.shift(-1, "D")):
        with pytest.raises(ValueError, match="next curve is that of 2024-02-10"):
            model.forecast(partial=late)
    with pytest.raises(ValueError, match="'noon', which is no point"):
        model.forecast(partial=pd.Series([1.0, 2.0], [columns[0], "noon"]))


def test_points_sorted_as_text_are_warned_of():
    table = pd.DataFrame(random.normal(size=(20, 24))).add_prefix("h")
    with pytest.warns(UserWarning, match="'h2' comes after 'h19'"):
        FAR(1, 2, 0).fit(table.sort_index(axis=1))


def test_curves_from_the_reader_keep_their_channels_and_clock():
    table = pd.DataFrame(random.normal(size=(24 * 20, 2)), columns=["a", "b"])
    table["time"] = pd.date_range("2024", periods=len(table), freq="h", tz="UTC")
    model = FAR(1, 2, 0).fit(read_curves(table, timezone="Asia/Tokyo"))
    with pytest.raises(ValueError, match="'b' where the fit had 'a'"):
        model.forecast(history=read_curves(table, value=["b", "a"], timezone="Asia/Tokyo"))
    with pytest.raises(ValueError, match="--timezone Asia/Tokyo"):
        model.forecast(history=read_curves(table))


@pytest.mark.parametrize("level", [0.0, np.arange(4.0)])
def test_a_closed_day_is_no_overlap(level):
    values = 20 + random.normal(size=(100, 4))
    values[np.arange(100) % 7 >= 5] = level
    model = BayesianFAR(1, season=7).fit(values[:69])
    with pytest.warns(UserWarning, match="guessed"):
        assert -model.score(values[69:]) < 2


def test_listing_and_showing_a_model_builds_nothing():
    model = AutoFAR().fit(VALUES)
    assert "kernels_" in dir(model) and "kernels_" not in dir(AutoFAR())
    assert "AutoFAR" in model._repr_html_()
    assert "linear" not in model._cache
