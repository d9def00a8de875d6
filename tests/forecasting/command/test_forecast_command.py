import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from farreg import FAR, BayesianFAR
from farreg._forecasting.command.cli import main
from farreg._support.files import original_text, spreadsheet_text


@pytest.fixture
def table(curves):
    return pd.DataFrame({"time": pd.date_range("2024-01-01", periods=960, freq="2h"), "load": curves.ravel() + 40})


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(table, *flags):
        table.to_csv("in.csv", index=False)
        status, captured = main(["forecast", "in.csv", *flags]), capsys.readouterr()
        return captured.err.splitlines()[-1] if status else pd.read_csv(io.StringIO(captured.out or "none"))

    return run


def test_forecasts_are_the_librarys(command, table, curves):
    result = command(table, "--method", "bayesian", "--steps", "2", "--level", "0.8")
    model = BayesianFAR().fit(curves + 40)
    assert list(result) == ["time", "channel", "forecast", "lower", "upper"]
    assert list(result["time"][[0, 23]]) == ["2024-03-21T00:00:00", "2024-03-22T22:00:00"]
    assert_allclose(result["forecast"], model.forecast(2).ravel())
    assert_allclose(result["lower"], model.interval(2, level=0.8)[0].ravel())


def test_far_season_and_transform(command, table, curves):
    result = command(table, "--k", "3", "--alpha", "0", "--order", "2", "--season", "7", "--transform", "log")
    assert_allclose(result["forecast"], np.exp(FAR(2, 3, 0, season=7).fit(np.log(curves + 40)).forecast()[0]))


def test_an_unfinished_period_is_completed_first(command, table):
    result = command(table[:-5])
    assert len(result) == 5 + 12
    assert result["time"][0] == "2024-03-20T14:00:00"


def test_covariates_come_from_rows_after_the_last_value(command, table):
    table["holiday"] = np.repeat(np.arange(80) % 5 == 4, 12).astype(int)
    table["load"] += 500 * table["holiday"]
    assert "Add rows with covariates" in command(table, "--exog", "holiday")
    table.loc[948:, "load"] = np.nan
    assert command(table, "--exog", "holiday")["forecast"].between(500, 580).all()


def test_saved_models_forecast_newer_files(command, table, curves):
    first = command(
        table[:840], "--method", "bayesian", "--save-model", "model", "--transform", "sqrt", "--season", "7"
    )
    pd.testing.assert_frame_equal(command(table[:840], "--model", "model"), first)
    roots = np.sqrt(curves + 40)
    expected = BayesianFAR(season=7).fit(roots[:70]).forecast(history=roots)[0] ** 2
    assert_allclose(command(table[120:], "--model", "model")["forecast"], expected)
    assert "place in the season" in command(table[852:], "--model", "model")
    assert "channels" in command(table.rename(columns={"load": "price"}), "--model", "model")


def test_names_stay_text_in_the_table_and_the_plot(command, table, tmp_path):
    command(
        table.rename(columns={"load": "=1+$\\x$"}).assign(other=table["load"] ** 2),
        "--out",
        "out.csv",
        "--plot",
        "out.png",
    )
    assert list(pd.read_csv("out.csv")["channel"][:2]) == ["'=1+$\\x$", "other"]
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@given(st.text("'=+-@ \tab", max_size=5))
def test_protected_text_is_no_formula_and_comes_back(text):
    assert not spreadsheet_text(text).lstrip().startswith(tuple("=+-@"))
    assert original_text(spreadsheet_text(text)) == text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--value", "nope"], "nope"),
        (["--alpha", "-1"], "alpha must be"),
        (["--out", "in.csv"], "named twice"),
        (["--out", "nowhere/out.csv"], "does not exist"),
        (["--plot", "out.txt"], "--plot needs"),
        (["--model", "in.csv"], "not a farreg model"),
        (["--model", "absent"], "No such file"),
        (["--season", "70"], "Too few curves"),
    ],
)
def test_mistakes_get_one_message(command, table, flags, message):
    assert message in command(table, *flags)


@pytest.mark.parametrize(("package", "command"), [("farreg", "forecast"), ("scenarios", "compare")])
def test_help_has_examples_and_loads_nothing_heavy(package, command):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", package, command, "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "examples:" in result.stdout
    assert "numpy" not in result.stderr


def shop(closing_on_saturday):
    times = pd.date_range("2024-01-01", "2024-04-29 23:00", freq="h")
    days = times.day_of_week
    times = times[(times.hour >= 9) & (times.hour < np.where(days == 5, closing_on_saturday, 17)) & (days < 6)]
    sales = np.array([90, 100, 102, 105, 115, 130])[times.day_of_week]
    return pd.DataFrame({"time": times, "sales": sales + np.random.default_rng(0).normal(0, 3, len(times))})


def test_a_weekly_half_day_does_not_spoil_the_days_after_it(command):
    assert_allclose(command(shop(13))["forecast"], 100, atol=3)


def test_a_season_of_seven_on_a_shorter_week_is_pointed_out(tmp_path, capsys):
    shop(0).to_csv(tmp_path / "in.csv", index=False)
    assert main(["forecast", str(tmp_path / "in.csv"), "--season", "7"]) == 0
    assert "--season 5" in capsys.readouterr().err


def test_no_steps_completes_today_from_todays_covariates(command, table):
    table["heat"] = np.random.default_rng(0).normal(size=len(table))
    assert "has none" in command(table, "--exog", "heat", "--steps", "0")
    table.loc[len(table) - 7 :, "load"] = np.nan
    assert "--steps 0" in command(table, "--exog", "heat")
    rest = command(table, "--exog", "heat", "--steps", "0")
    assert list(pd.to_datetime(rest["time"])) == list(table["time"][-7:])
