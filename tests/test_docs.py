"""The examples in the README and the docs run as they stand."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from farreg._command import cli as forecast_command
from scenarios import _cli as suite_command

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    """The file that the guide describes, with covariates for one day more than the demand."""
    random, times = np.random.default_rng(0), pd.date_range("2024-01-01", periods=24 * 71, freq="h")
    temperature = 15 + 5 * np.sin(times.hour / 4) + np.repeat(random.normal(0, 4, 71), 24)
    demand = 100 + 2 * np.abs(temperature - 18) + random.normal(size=len(times))
    table = pd.DataFrame({"time": times, "demand": demand, "temperature": temperature, "holiday": (times.day == 1) * 1})
    table.loc[24 * 70 :, "demand"] = np.nan
    table.to_csv(tmp_path / "load.csv", index=False)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, users_folder, capsys):
    exec("\n".join(blocks(page, "python")), {"__name__": "__main__"})
    assert capsys.readouterr().out.strip()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_run_or_parse_and_links_resolve(page, users_folder):
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True) or [""]
        if program == "farreg" and "load.csv" in arguments:
            assert forecast_command.main(arguments) == 0
        elif program in ("farreg", "farreg-suite"):
            assert (forecast_command if program == "farreg" else suite_command).build_parser().parse_args(arguments)
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
