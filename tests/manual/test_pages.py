"""The examples in the README and the docs run as they stand."""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from farreg._forecasting.command import cli as forecast_command
from scenarios import _cli as suite_command

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert forecast_command.main(["sample"]) == 0


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, users_folder, capsys):
    exec("\n".join(blocks(page, "python")), {"__name__": "__main__"})
    assert capsys.readouterr().out.strip()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_run_or_parse_and_links_resolve(page, users_folder):
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True) or [""]
        if program == "farreg" and {"load.csv", "meters.csv"} & set(arguments):
            assert forecast_command.main(arguments) == 0
        elif program in ("farreg", "farreg-suite"):
            assert (forecast_command if program == "farreg" else suite_command).build_parser().parse_args(arguments)
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


def test_the_typed_program_gets_what_its_types_say(users_folder):
    program = runpy.run_path(str(Path(__file__).with_name("typed_program.py")))
    for name, kind in {"arrays": np.ndarray, "frames": pd.DataFrame, "grids": program["FDataGrid"]}.items():
        assert {type(each) for each in program[name]} == {kind}
