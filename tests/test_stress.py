"""Files, threads and the edges of Arrow."""

import errno
import io
import json
import os
import sys
import threading
import uuid
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from competitors import NotInstalledError
from competitors._naive import Mean
from farreg import AutoFAR, forecast_table, load
from farreg._forecasting.command import cli
from farreg._forecasting.tables import models
from farreg._support import checks
from farreg._support.files import atomic_path, write_text
from farreg._support.warned import silenced, warnings_to
from reports._folder import read_results
from scenarios import RealSeries, run


def meters(names=("a", "b", "c"), days=8):
    times, random = pd.date_range("2023-01-02", periods=24 * days, freq="h"), np.random.default_rng(0)
    return pd.concat([pd.DataFrame({"ds": times, "y": random.uniform(size=len(times)), "id": name}) for name in names])


def test_partitions_behind_links_are_read_and_a_broken_link_is_named(tmp_path):
    meters().to_parquet(tmp_path / "store", partition_cols=["id"], index=False)
    (view := tmp_path / "view").mkdir()
    for name in "abc":
        (view / f"id={name}").symlink_to(tmp_path / "store" / f"id={name}")
    (view / "again").symlink_to(view)
    assert forecast_table(view, by="id", jobs=1)["id"].value_counts().to_dict() == dict.fromkeys("abc", 24)
    (view / "id=d").symlink_to(tmp_path / "gone")
    with pytest.raises(ValueError, match="id=d is a link to"):
        forecast_table(view, by="id")


@pytest.mark.skipif(not hasattr(pa, "uuid"), reason="an older pyarrow has no such types")
@pytest.mark.parametrize("kind", ["view", "uuid"])
def test_keys_of_arrows_newer_types_are_text(kind, tmp_path):
    names = [str(uuid.UUID(int=number)) for number in range(3)]
    table = pa.Table.from_pandas(meters(names), preserve_index=False)
    keys = table["id"].cast(pa.string_view())
    if kind == "uuid":
        keys = pa.array([uuid.UUID(name).bytes for name in table["id"].to_pylist()], pa.uuid())
    pq.write_table(table := table.set_column(2, "id", keys), tmp_path / "meters.parquet")
    for source in (table, tmp_path / "meters.parquet"):
        assert list(forecast_table(source, by="id", jobs=1)["id"].unique()) == names


def test_each_thread_gets_its_own_warnings_and_the_settings_come_back():
    together, before = threading.Barrier(4), (list(warnings.filters), warnings.showwarning)

    def work(number):
        found = []
        with silenced() if number == 3 else warnings_to(found.append, UserWarning):
            together.wait()
            threading.Event().wait(0.01 * number)  # so they leave in the order in which they came
            for _ in range(2):
                warnings.warn(f"of {number}", stacklevel=1)
        return list(map(str, found))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(4))) == [["of 0"] * 2, ["of 1"] * 2, ["of 2"] * 2, []]
    assert (warnings.filters, warnings.showwarning) == before


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666])
def test_a_file_keeps_its_permissions_even_while_it_is_written(mode, tmp_path):
    (path := tmp_path / "out.csv").touch()
    path.chmod(mode)
    with atomic_path(path) as scratch:
        scratch.write_text("new")
        assert scratch.stat().st_mode & 0o777 == mode
    assert (path.stat().st_mode & 0o777, path.read_text()) == (mode, "new")
    path.chmod(0o444)
    with pytest.raises(ValueError, match="read-only"):
        write_text(path, "newer")
    assert os.listdir(tmp_path) == ["out.csv"]


def test_a_folder_that_cannot_be_written_is_named_before_the_file_is_read(tmp_path, monkeypatch, capsys):
    def refuse(path, *_, **__):
        raise PermissionError(errno.EACCES, "Permission denied", str(path))

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pathlib.Path.touch", refuse)
    assert cli.main(["forecast", "absent.csv", "--out", "ahead.csv"]) == 1
    assert capsys.readouterr().err == "farreg: error: ahead.csv: Permission denied. Write it in another folder.\n"


def test_redirected_output_is_utf_8(tmp_path, monkeypatch):
    meters(["Łódź"]).to_csv(tmp_path / "in.csv", index=False)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "cp1252"))
    assert cli.main(["forecast", str(tmp_path / "in.csv"), "--by", "id"]) == 0
    assert written.getvalue().decode("utf-8").count("Łódź") == 24


def test_too_many_steps_are_refused_before_their_times_are_made(monkeypatch):
    monkeypatch.setattr(checks, "available_memory", lambda: 10**8)
    monkeypatch.setattr(models, "fit", None)
    with pytest.raises(ValueError, match="Ask for fewer --steps"):
        forecast_table(meters("a"), steps=10**9)


def test_a_summarys_band_has_as_many_paths_in_several_parts(monkeypatch):
    whole = forecast_table(meters("a", 30), summary="sum", level=0.9)
    monkeypatch.setattr(models, "_CELLS", 24 * 100)
    parts = forecast_table(meters("a", 30), summary="sum", level=0.9)
    assert (parts["upper"] - parts["lower"])[0] == pytest.approx((whole["upper"] - whole["lower"])[0], rel=0.08)
    monkeypatch.setattr(models, "_MOST_CELLS", 24 * 500)
    assert "rest on 500 paths" in " ".join(forecast_table(meters("a", 30), summary="sum").attrs["notes"])


@pytest.mark.parametrize(
    ("part", "change"),
    [("settings", {"max_order": -1}), ("settings", {"point": "mode"}), ("settings", {"size": 1})]
    + [("chosen", {"season": season}) for season in (0, 10**9)],
)
def test_an_edited_model_is_called_damaged(part, change, tmp_path):
    AutoFAR().fit(np.random.default_rng(0).normal(size=(20, 3))).save(path := tmp_path / "model.npz")
    arrays = dict(np.load(path))
    header = json.loads(arrays["header"].tobytes())
    header[part] |= change
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    with pytest.raises(ValueError, match=r"model\.npz is not a farreg model"):
        load(path)


@pytest.mark.filterwarnings("error::UserWarning")
def test_holidays_are_asked_only_for_the_years_of_the_curves():
    days = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)), pd.date_range("2001-03-01", periods=30))
    assert len(AutoFAR(holidays="IN").fit(days).forecast()) == 1


class Needy(Mean):
    name = "Needy"

    def fit(self, task):
        if lack := os.environ.get("NEEDY_LACKS"):
            raise {"library": NotInstalledError, "memory": MemoryError}[lack]("Not here.")
        super().fit(task)


@pytest.mark.parametrize("lack", ["library", "memory"])
def test_a_resumed_run_tries_again_what_the_machine_lacked(lack, tmp_path, monkeypatch):
    series = [RealSeries("load", np.random.default_rng(0).normal(size=(40, 3)))]
    for lacking in (lack, ""):
        monkeypatch.setenv("NEEDY_LACKS", lacking)
        run(series, [Needy(), "Last curve"], tmp_path, size="quick", jobs=1)
        assert ("Needy" in set(read_results(tmp_path).rows("losses")["method"])) == (not lacking)
