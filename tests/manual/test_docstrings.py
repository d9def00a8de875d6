"""Every public name explains itself, and its example runs as it stands."""

import doctest
import inspect
from importlib import import_module

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from farreg import FAR, AutoFAR, BayesianFAR, backtest, forecast_table, read_curves
from farreg._data.reader.options import ReadingKeywords


def members(*modules):
    found = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(import_module, modules)
        for name in getattr(module, "__all__", dir(module))
    }
    return {name: each for name, each in found.items() if inspect.isfunction(each) or inspect.isclass(each)}


PUBLIC = members("farreg", "farreg.plots", "scenarios", "competitors", "reports")


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs_and_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.Series(range(240), pd.date_range("2024", periods=240, freq="h"), name="load").mod(7).to_csv("fetched.csv")
    monkeypatch.setattr("scenarios._data.archive.fetch", lambda file: "fetched.csv")
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    assert example.examples
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    plt.close("all")
    assert not result.failed


def test_the_toolkits_functions_and_classes_have_docstrings():
    found = members("farreg.toolkit")
    # A dataclass without one gets its signature.
    assert [
        name for name, each in found.items() if not each.__doc__ or each.__doc__.startswith(f"{each.__name__}(")
    ] == []


@pytest.mark.parametrize("estimator", [FAR, BayesianFAR, AutoFAR])
def test_an_estimators_methods_and_attributes_have_docstrings(estimator):
    own = [(name, each) for name, each in inspect.getmembers(estimator) if not name.startswith("_")]
    assert [name for name, each in own if not each.__doc__] == []


def test_the_signatures_that_pass_keywords_on_have_them_all():
    forecasting, testing = (inspect.signature(each).parameters for each in (forecast_table, backtest))
    assert [name for name in forecasting if forecasting[name] != testing.get(name)] == ["reading"]
    _, *keywords = inspect.signature(read_curves).parameters.values()
    assert ReadingKeywords.__annotations__ == {keyword.name: keyword.annotation for keyword in keywords}
