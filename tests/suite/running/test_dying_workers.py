import os
from pathlib import Path

import pytest

from competitors._naive import LastCurve, Mean
from reports._folder import read_results
from scenarios import RealSeries, run


def fatal(beyond=0, once=None):
    """A method that ends its process on series of over `beyond` curves; only until the file `once` exists, if given."""

    class Fatal:
        name = "Fatal"

        def fit(self, task):
            if len(task.curves) > beyond and not (once and Path(once).exists()):
                if once:
                    Path(once).touch()
                os._exit(9)
            return self

        def predict(self, lags):
            return lags[:, 0]

    return Fatal()


@pytest.fixture
def no_pages(monkeypatch):
    monkeypatch.setattr("scenarios._running.runner.render_pages", lambda *_, **__: None)


def test_a_method_that_kills_its_worker_fails_and_the_rest_are_ranked(curves, tmp_path, capsys, no_pages):
    scenarios = [RealSeries("long", curves), RealSeries("short", curves[:60])]
    run(scenarios, [Mean(), fatal(beyond=70), LastCurve()], tmp_path / "died", jobs=2)
    assert "Fatal failed in job 3 of long" in capsys.readouterr().err
    results = read_results(tmp_path / "died")
    assert results.rows("failures")[["scenario", "method"]].values.tolist() == [["long", "Fatal"]]
    assert "Fatal" in set(results.rows("ranking", scenario="short")["method"])
    run(scenarios[:1], [Mean(), LastCurve()], tmp_path / "clean", jobs=1)
    assert list(results.rows("losses", scenario="long")["loss"]) == list(
        read_results(tmp_path / "clean").rows("losses")["loss"]
    )


def test_a_death_that_does_not_recur_costs_nothing(curves, tmp_path, capsys, no_pages):
    run([RealSeries("x", curves)], [Mean(), fatal(70, once=tmp_path / "once")], tmp_path / "out", jobs=2)
    assert "A worker died in job 3 of x" in capsys.readouterr().err
    assert "failures" not in read_results(tmp_path / "out").tables
