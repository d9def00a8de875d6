"""A report replaces the old one whole or not at all, and no file of the user's is lost."""

import shutil

import pandas as pd
import pytest

from reports._folder import file_digest, read_results, store_results


def report(folder, loss, table="losses", draw=None, **scenario):
    def pages(new):
        (new / "index.html").write_text(str(loss))
        (new / "figures").mkdir()
        (new / f"figures/index-{loss}.svg").touch()

    manifest = {"scenarios": [{"name": "x", **scenario}], "methods": [], "settings": {"rope": 0.01}}
    store_results(folder, manifest, {table: pd.DataFrame({"loss": [loss]})}, draw or pages)


def files(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_repeat_leaves_nothing_of_the_old_report_and_all_of_the_users(tmp_path):
    report(tmp_path, 1, "ranking")
    mine = {"figures/index-1-marked.svg", "scenario-notes.html", "tables/mine.csv"}
    for name in mine:
        (tmp_path / name).touch()
    report(tmp_path, 2)
    assert set(files(tmp_path)) == mine | {"manifest.json", "index.html", "tables/losses.csv", "figures/index-2.svg"}


@pytest.mark.parametrize("failing", range(9))
def test_a_failure_at_any_step_leaves_the_old_report(tmp_path, monkeypatch, failing):
    report(tmp_path, 1)
    before, move, steps = files(tmp_path), shutil.move, iter(range(1, 100))

    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(shutil, "move", lambda *paths: (stop if next(steps) == failing else move)(*paths))
    with pytest.raises(KeyboardInterrupt):
        report(tmp_path, 2, draw=None if failing else stop)
    assert files(tmp_path) == before


@pytest.mark.parametrize("table", ["losses", "ranking"])
def test_a_users_table_in_the_way_is_kept_and_an_input_stays_in_place(tmp_path, table):
    report(tmp_path, 1)
    (path := tmp_path / f"tables/{table}.csv").write_text("mine")
    with pytest.raises(ValueError, match="its own input"):
        report(tmp_path, 2, table, file=file_digest(path))
    assert path.read_text() == "mine"
    report(tmp_path, 2, table)
    assert [kept.read_text() for kept in tmp_path.glob(f"earlier-*/tables/{table}.csv")] == ["mine"]
    assert read_results(tmp_path).tables[table]["loss"].item() == 2
