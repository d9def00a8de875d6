"""Covariates as people hold them: coarse, short of their last hours, or words."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from farreg import forecast_table, read_curves
from farreg._forecasting.command.cli import main

TIMES = pd.date_range("2024-01-01", periods=24 * 61, freq="h")
FUTURE = TIMES >= "2024-03-01"
random = np.random.default_rng(0)
DAILY = np.repeat(random.normal(size=61), 24)
KINDS = np.repeat([*random.choice(["work", "off", "none"], 60, p=[0.5, 0.25, 0.25]), "off"], 24)


def table(covariate, effect):
    noise = np.random.default_rng(1).normal(size=len(TIMES))
    return pd.DataFrame({"time": TIMES, "y": np.where(FUTURE, np.nan, 100 + effect + noise), "z": covariate})


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (TIMES.hour == 0, "one value for each curve"),
        (TIMES.hour == 12, "one value for each curve"),
        (TIMES.hour % 6 == 0, "every 6 points"),
        (~FUTURE | (TIMES.hour % 6 == 0), "every 6 points"),
        (TIMES < "2024-03-01 19:00", "ends at 2024-03-01T18:00:00"),
    ],
)
def test_coarse_covariates_are_filled_with_a_note(given, said):
    result = forecast_table(table(np.where(given, DAILY, np.nan), 20 * DAILY), exog="z")
    assert len(result) == 24 and said in " ".join(result.attrs["notes"])
    assert result["forecast"].mean() == pytest.approx(100 + 20 * DAILY[-1], abs=3)


def test_a_weekly_covariate_holds_for_its_week():
    week = (TIMES - TIMES[0]).days // 7
    series = read_curves(table(np.where((TIMES.hour == 0) & (TIMES.day_of_week == 0), week, np.nan), 0), exog="z")
    assert_allclose(series.exog[:, :, 0], np.repeat(np.arange(9), 7 * 24).reshape(-1, 24))


def test_a_refusal_names_the_first_missing_time():
    with pytest.raises(ValueError, match="'z' is missing at 2024-03-01T09:00:00"):
        forecast_table(table(np.where(TIMES < "2024-03-01 09:00", DAILY, np.nan), DAILY), exog="z")


@pytest.mark.parametrize(
    "words",
    [KINDS, np.where(TIMES.hour == 0, KINDS, ""), np.where(KINDS == "off", "Closed", ""), pd.Categorical(KINDS)],
)
def test_words_are_coded(words):
    result = forecast_table(table(words, -30 * (KINDS == "off")), exog="z")
    assert_allclose(result["forecast"], 70, atol=3)


def test_a_new_word_is_named_and_a_saved_model_keeps_its_words(tmp_path):
    days = table(KINDS, -30 * (KINDS == "off"))
    days.to_csv(path := str(tmp_path / "in.csv"), index=False)
    model = str(tmp_path / "model")
    assert main(["forecast", path, "--exog", "z", "--save-model", model]) == 0
    recent = days[-24 * 12 :].replace("none", "work")
    assert_allclose(forecast_table(recent, exog="z", model=model)["forecast"], 70, atol=3)
    days.loc[FUTURE, "z"] = "strike"
    for result in (forecast_table(days, exog="z"), forecast_table(days, exog="z", model=model)):
        assert "'z=strike', first at 2024-03-01T00:00:00, was never seen" in " ".join(result.attrs["notes"])
        assert_allclose(result["forecast"], 100, atol=3)
