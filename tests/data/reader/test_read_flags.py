import argparse
import inspect

import pandas as pd
import pytest

from farreg._data.reader.read import read_curves
from farreg._forecasting.command.reading_flags import add_reading_flags, reading_options


def options_of(line):
    parser = argparse.ArgumentParser()
    add_reading_flags(parser)
    return reading_options(parser.parse_args(line.split()))


def test_the_flags_default_to_the_keywords_defaults():
    _, *keywords = inspect.signature(read_curves).parameters.values()
    assert options_of("a.csv") == {keyword.name: keyword.default for keyword in keywords}


def test_lists_and_negative_values():
    options = options_of("a.csv --value a b --value c --na-value -200 --na-value x --monthfirst --no-header")
    assert (options["value"], options["na_value"]) == (["a", "b", "c"], ["-200", "x"])
    assert options["dayfirst"] is options["header"] is False


def test_the_flags_drive_the_reader_which_prints_nothing(capsys):
    data = pd.Series([1, -200.0, 3, 4], pd.date_range("2024-01-01", periods=4, freq="12h"))
    series = read_curves(data, **options_of("a.csv --period 1D --na-value -200"))
    assert series.values.ravel().tolist() == [1, 2, 3, 4]
    assert capsys.readouterr() == ("", "")


def test_a_misspelt_keyword_is_refused():
    for keyword in ("vaule", "horizon"):
        with pytest.raises(TypeError, match=f"read_curves.*{keyword}"):
            read_curves("a.csv", **{keyword: None})
