"""Errors are clear, and what they suggest works."""

import argparse
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from farreg._forecasting.command.reading_flags import add_reading_flags, reading_options

NOISE = np.random.default_rng(0).normal(500, 50, 2000).round(2)


def table(count=240, freq="h", form="%Y-%m-%d %H:%M", **columns):
    times = pd.date_range("2024-01-08", periods=count, freq=freq).strftime(form)
    return pd.DataFrame({"time": times, "load": NOISE[:count], **columns})


def with_cell(frame, row, column, cell):
    frame = frame.astype(object)
    frame.loc[row, column] = cell
    return frame


DAILY = table(28, "D", "%Y-%m-%d")
STACKED = pd.concat([DAILY.assign(x=x, load=DAILY["load"] + x) for x in (0.25, 0.5, 2)])
GRID = pd.MultiIndex.from_product([DAILY["time"], [1, 2, 3], [30, 40, 50]], names=["date", "term", "age"])
# The file, the flags that raise the error, and for each remedy: its words in the message, and the flags it means.
CASES = {
    "day or month": (table(96, form="%d/%m/%Y %H:%M"), "", {"--dayfirst": "--dayfirst"}),
    "wrong order": (table(form="%d/%m/%Y %H:%M"), "--monthfirst", {"leave that flag out": ""}),
    "thousands": (
        table().assign(load=["987", "1.012"] * 120).to_csv(index=False, sep=";"),
        "",
        {"--decimal .": "--decimal .", "--decimal ,": "--decimal ,"},
    ),
    "wrong mark": (table(), "--decimal ,", {"change --decimal": "--decimal ."}),
    "odd cell": (with_cell(table(), 5, "load", "about 12"), "", {"--na-value": "--na-value 'about 12'"}),
    "stray year": (with_cell(table(), 5, "time", "2204-01-08 05:00"), "", {"--until 2024-01-17T23:00:00": None}),
    "some offsets": (with_cell(table(), 5, "time", "2024-01-08 05:00Z"), "", {"--timezone": "--timezone UTC"}),
    "repeats": (STACKED, "", {"--channel 'x'": None, "--axis 'x'": None, "--average-repeats": None}),
    "two axes": (pd.Series(NOISE[:252], GRID, name="y").reset_index(), "", {"--axis": "--axis age"}),
    "two times": (table(sent=table()["time"].sample(frac=1, random_state=0).to_numpy()), "", {"--time": "--time time"}),
    "points or channels": (
        DAILY.drop(columns="load").assign(**{f"store{j}": NOISE[j : j + 28] for j in range(5)}),
        "",
        {"--layout wide": None, "--layout long": None},
    ),
    "no dates": (table()[["load"]], "", {"--period": "--period 24"}),
    "no natural period": (table(freq="3D"), "", {"--period": "--period 10"}),
    "short period": (table(), "--period 1h", {"longer --period": "--period 1D"}),
    "long period": (table(), "--period 4W", {"shorter --period": "--period 1D"}),
    "months": (table(1100, "D"), "--period 1M", {name: f"--period {name}" for name in ("1W", "4W", "1Y")}),
    "gaps": (
        table(load=np.where((np.arange(240) - np.arange(240) // 24 * 2) % 24 < 4, np.nan, NOISE[:240])),
        "",
        {"--max-gap 24": None},
    ),
    "unknown column": (table(), "--value lod", {"--value one of 'load'": "--value load"}),
    "empty range": (table(), "--since 2030", {"Widen": "--since 2020"}),
}


def options_of(flags):
    parser = argparse.ArgumentParser()
    add_reading_flags(parser)
    return reading_options(parser.parse_args(["file", *shlex.split(flags)]))


@pytest.mark.parametrize("case", CASES)
def test_a_remedy_works_on_the_file_that_raised_it(read_saved, case):
    content, flags, remedies = CASES[case]
    with pytest.raises(ValueError) as raised:
        read_saved(content, **options_of(flags))
    for words, mended in remedies.items():
        assert words in str(raised.value)
        assert read_saved(content, **options_of(words if mended is None else mended)).observed.any()


@pytest.mark.skipif(sys.platform != "linux", reason="the caps on memory and time are Linux's")
def test_damaged_files_give_curves_or_a_clear_error():
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("damage.py"), "160"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
