"""The command's choice of model, its holidays, quantiles and notes."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from farreg import FAR, AutoFAR, BayesianFAR, forecast_table, load
from farreg._forecasting.command.cli import main


@pytest.fixture
def days():
    """Ten weeks of four readings a day with low weekends, up to Tuesday 24 December."""
    dates = pd.date_range(end="2024-12-24", periods=70)
    noise = np.random.default_rng(0).normal(size=(70, 4))
    return pd.DataFrame(np.where(dates.day_of_week < 5, 100, 60)[:, None] + np.arange(4) + noise, dates)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(days, *flags):
        times = pd.date_range(days.index[0], periods=days.size, freq="6h")
        pd.DataFrame({"time": times, "load": days.to_numpy().ravel()}).to_csv("in.csv", index=False)
        status, captured = main(["forecast", "in.csv", *flags]), capsys.readouterr()
        return None if status else pd.read_csv(io.StringIO(captured.out)), captured.err

    return run


def test_the_default_is_autofar_with_the_files_dates(command, days):
    table, notes = command(days, "--steps", "2", "--quantiles", "0.1", "0.5")
    model = AutoFAR().fit(days)
    assert list(table) == ["time", "channel", "forecast", "lower", "upper", "q0.1", "q0.5"]
    assert_allclose(table["forecast"], np.ravel(model.forecast(2)))
    assert_allclose(table["upper"], np.ravel(model.interval(2)[1]))
    assert_allclose(table[["q0.1", "q0.5"]].T, model.quantiles([0.1, 0.5], 2).reshape(2, -1))
    assert "AutoFAR with a season of 7" in notes
    assert_frame_equal(forecast_table("in.csv", steps=2, quantiles=[0.1, 0.5]), table)


def test_a_saved_autofar_finds_the_weekday_from_the_dates(command, days):
    first, _ = command(days[:45], "--save-model", "model")
    assert load("model").kernels_.ndim > 2
    assert_frame_equal(command(days[:45], "--model", "model")[0], first)
    assert_allclose(command(days[50:66], "--model", "model")[0]["forecast"], 60 + np.arange(4), atol=4)


def test_holidays_reach_the_forecast(command, days):
    past = ["2024-10-23", "2024-11-01", "2024-11-12", "2024-11-28", "2024-12-09"]
    days.loc[pd.to_datetime(past)] -= 40
    assert command(days, "--holidays", ",".join([*past, "2024-12-25"]))[0]["forecast"].max() < 80
    assert command(days, "--holidays", ",".join(past))[0]["forecast"].min() > 90
    assert "Atlantis" in command(days, "--holidays", "Atlantis")[1].splitlines()[-1]


def test_three_curves_are_forecast_and_two_are_told_how_many_are_needed(command, days):
    assert_allclose(forecast_table(days[:3], layout="wide")["upper"], np.ravel(AutoFAR().fit(days[:3]).interval()[1]))
    with pytest.raises(ValueError, match="at least 3"):
        forecast_table(days[:2], layout="wide")


def test_years_of_weekly_readings_follow_each_other():
    weeks = pd.Series(np.random.default_rng(0).normal(size=52 * 30), pd.date_range("1990", periods=52 * 30, freq="W"))
    assert forecast_table(weeks, method="auto")["forecast"].abs().max() < 3


def test_a_note_gives_an_outliers_time_and_value_in_the_files_units(command, days):
    days.iloc[30, 2] = 1234567.5
    assert "1234567.5 at 2024-11-15T12:00:00" in command(days, "--transform", "sqrt")[1]


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        (["--method", "bayesian", "--season", "7"], BayesianFAR(season=7)),
        (["--order", "2"], BayesianFAR(2)),
        (["--method", "far"], FAR("cv")),
        (["--k", "mspe", "--alpha", "mspe", "--order", "2"], FAR(2, "mspe", "mspe")),
    ],
)
def test_flags_choose_the_other_models_whose_quantiles_are_ends_of_bands(flags, model, command, days):
    table, _ = command(days, *flags, "--quantiles", "0.1", "0.5", "0.9")
    lower, upper = model.fit(days.to_numpy()).interval(level=0.8)
    assert_allclose(table[["q0.1", "q0.5", "q0.9"]].T, np.vstack([lower, model.forecast(), upper]))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--method", "auto", "--alpha", "0"], "settings of FAR"),
        (["--method", "bayesian", "--holidays", "DE"], "needs --method auto"),
        (["--model", "model", "--method", "far"], "cannot change a saved model"),
    ],
)
def test_flags_that_contradict_each_other_are_refused(flags, message, command, days):
    assert message in command(days, *flags)[1]
