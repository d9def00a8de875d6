import pytest

from competitors._naive import LastCurve, Mean
from reports._folder import read_results
from scenarios import RealSeries, compare_losses, run


def test_any_whole_seed_works_and_gives_its_own_draws(curves, tmp_path, monkeypatch):
    monkeypatch.setattr("scenarios._running.runner.render_pages", lambda *_, **__: None)
    scenarios, draws = [RealSeries(str(n), curves[:n]) for n in (20, 25, 30)], set()
    for seed in (-1, 5_000_000_000, 10**40):
        run(scenarios, [Mean(), LastCurve()], tmp_path, seed=seed, jobs=1)
        results = read_results(tmp_path)
        assert results.manifest["seeds"]["root"] == seed
        draws.add(results.rows("terms").to_csv() + results.rows("signed_rank").to_csv())
    assert len(draws) == 3
    assert compare_losses({"a": [1, 2, 3], "b": [2, 3, 5]}, seed=-1).ranking["method"][0] == "a"


def test_a_seed_that_is_not_whole_is_refused_before_any_work(curves, tmp_path):
    with pytest.raises(ValueError, match="seed must be a whole number"):
        run([RealSeries("x", curves)], [Mean()], tmp_path, seed=0.5)
    assert not list(tmp_path.iterdir())
