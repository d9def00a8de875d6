import json
import warnings
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skfda import FDataBasis, FDataGrid
from skfda.representation.basis import BSplineBasis, FourierBasis
from sklearn.model_selection import TimeSeriesSplit

import farreg
from farreg import FAR, BayesianFAR, Sobolev

SAMPLES = Path(__file__).parents[1] / "samples"


def shop():
    """The curves and the covariate of the later samples."""
    random, dates = np.random.default_rng(0), pd.date_range("2023-12-01", "2024-05-21", name="day")
    off = [
        "2023-12-25",
        "2023-12-26",
        "2024-01-01",
        "2024-03-29",
        "2024-04-01",
        "2024-05-01",
        "2024-05-09",
        "2024-05-20",
    ]
    heat = pd.DataFrame({"heat": random.normal(size=len(dates))}, dates)
    level = 20 + 3 * heat["heat"] - 15 * ((dates.day_of_week > 4) | dates.isin(pd.to_datetime(off)))
    return pd.DataFrame(level.to_numpy()[:, None] + random.normal(size=(len(dates), 3)), dates, list("abc")), heat


@pytest.mark.parametrize(
    "model",
    [
        FAR(2, cv=TimeSeriesSplit(3), space=Sobolev(1, 0.1)),
        FAR(1, 3, 0, grid=np.arange(6) ** 2),
        BayesianFAR(season=2, scale=True),
    ],
)
@pytest.mark.parametrize("has_covariates", [False, True])
def test_a_saved_model_comes_back_whole(model, has_covariates, curves, tmp_path):
    series = curves.reshape(80, 6, 2)
    past, future = ({"exog": part} if has_covariates else {} for part in np.split(np.sin(np.arange(80.0)), [78]))
    model.fit(series[:78], **past).save(tmp_path / "model")
    loaded = farreg.load(tmp_path / "model")
    assert repr(loaded) == repr(model)
    assert loaded.summary() == model.summary()
    assert_array_equal(loaded.interval(2, **future), model.interval(2, **future))
    table = "cv_results_" if isinstance(model, FAR) else "posterior_"
    pd.testing.assert_frame_equal(getattr(loaded, table), getattr(model, table))
    assert_allclose(
        loaded.update(series[78:], **future).kernels_, model.update(series[78:], **future).kernels_, atol=1e-9
    )


@pytest.mark.parametrize(
    "wrap",
    [
        lambda x: pd.DataFrame(x, pd.date_range("2024", periods=80, tz=ZoneInfo("Europe/Vienna"), name="day")),
        lambda x: pd.DataFrame(
            x, pd.period_range("2024", periods=80, freq="M"), pd.timedelta_range(0, periods=11, freq="h")
        ),
        lambda x: pd.DataFrame(
            x, columns=pd.MultiIndex.from_product([["load"], pd.date_range("2024", periods=11, freq="h").time])
        ),
        lambda x: FDataGrid(x, np.arange(11) ** 2),
        lambda x: FDataBasis(BSplineBasis((0, 3), 11), x),
        lambda x: FDataBasis(FourierBasis((0, 3), 11), x),
    ],
)
def test_results_keep_their_kind(wrap, curves, tmp_path):
    model = FAR(1, 3, 0).fit(wrap(curves[:, :11]))
    model.save(tmp_path / "model")
    assert farreg.load(tmp_path / "model").forecast(2).equals(model.forecast(2))


def test_damaged_and_newer_files_are_named(curves, tmp_path):
    path = tmp_path / "model"
    FAR().fit(curves).save(path)
    content, arrays = path.read_bytes(), dict(np.load(path))
    for damaged in (content[: len(content) // 2], content[:3000] + bytes(50) + content[3050:], b"", b"time,value"):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="truncated or damaged"):
            farreg.load(path)
    header = json.dumps(json.loads(arrays["header"].tobytes()) | {"version": 1000})
    np.savez(tmp_path / "newer.npz", **arrays | {"header": np.frombuffer(header.encode(), np.uint8)})
    with pytest.raises(ValueError, match="Upgrade farreg"):
        farreg.load(tmp_path / "newer.npz")


def test_a_failed_save_keeps_the_old_file(curves, tmp_path, monkeypatch):
    def full_disk(file, **arrays):
        file.write(b"half")
        raise OSError("No space left")

    (tmp_path / "model").write_text("old")
    monkeypatch.setattr(np, "savez_compressed", full_disk)
    with pytest.raises(OSError, match="No space"):
        FAR().fit(curves).save(tmp_path / "model")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["far", "bayesian"])
def test_format_1_still_opens(name):
    model = farreg.load(SAMPLES / f"{name}-format1.farreg")
    expected = json.loads((SAMPLES / "forecasts-format1.json").read_text())[name]
    future = {"exog": np.ones((2, 1))} if name == "bayesian" else {}
    assert_allclose(model.forecast(2, **future), expected)
    assert np.isfinite(model.interval(2, **future)).all()


def is_as_stored(model, found, expected):
    """The forecast is the stored operator's. A band comes from refits, which for `BayesianFAR` use today's prior."""
    slack = 0.1 * np.subtract(expected[2], expected[1]) if isinstance(model, BayesianFAR) else 0
    return np.allclose(found[0], expected[0], atol=1e-6) and np.all(
        np.abs(np.subtract(found, expected)) <= slack + 1e-6
    )


@pytest.mark.parametrize("name", ["bayesian", "far"])
def test_format_2_still_opens(name):
    model, future = farreg.load(SAMPLES / f"{name}-format2.farreg"), {"exog": np.ones((2, 1))}
    expected = json.loads((SAMPLES / "forecasts-format2.json").read_text())[name]
    assert is_as_stored(model, [model.forecast(2, **future), *model.interval(2, level=0.8, **future)], expected)


def test_an_autofar_of_format_2_is_fitted_again_to_its_own_data(tmp_path):
    with pytest.warns(UserWarning, match="fitted again"):
        model = farreg.load(SAMPLES / "auto-format2.farreg")
    future = {"exog": np.ones((2, 1))}
    _, lower, upper = json.loads((SAMPLES / "forecasts-format2.json").read_text())["auto"]
    forecast = np.asarray(model.forecast(2, **future))
    assert np.mean((lower < forecast) & (forecast < upper)) > 0.8
    model.save(tmp_path / "again")
    with warnings.catch_warnings(action="error"):
        assert_array_equal(farreg.load(tmp_path / "again").forecast(2, **future), forecast)


def test_the_migration_keeps_dates_covariates_and_holidays():
    days, heat = shop()
    with pytest.warns(UserWarning, match="fitted again"):
        model = farreg.load(SAMPLES / "auto-holidays-format2.farreg")
    fresh = farreg.AutoFAR(holidays="DE", max_order=2).fit(days[:-3], exog=heat[:-3])
    assert model.get_params() == fresh.get_params()
    pd.testing.assert_frame_equal(model.residuals(), fresh.residuals(), check_index_type=False)  # pandas 2 counts ns
    forecast = model.forecast(3, exog=heat[-3:])
    pd.testing.assert_frame_equal(forecast, fresh.forecast(3, exog=heat[-3:]))
    assert_allclose(forecast, days[-3:], atol=4)  # the second is Whit Monday
    with pytest.raises(ValueError, match="the fit had"):
        model.forecast(3, exog=heat[-3:].rename(columns={"heat": "rain"}))


@pytest.mark.parametrize("name", ["auto", "bayesian", "far"])
def test_format_3_still_opens(name):
    """An AutoFAR gives other forecasts, and says so."""
    with warnings.catch_warnings(record=True, action="always") as said:
        model, future = farreg.load(SAMPLES / f"{name}-format3.farreg"), {"exog": shop()[1][-3:]}
    expected = json.loads((SAMPLES / "forecasts-format3.json").read_text())[name]
    is_the_same = is_as_stored(model, [model.forecast(3, **future), *model.interval(3, **future)], expected)
    assert any("fitted again" in str(each.message) for each in said) if name == "auto" else is_the_same


def test_format_4_opens_with_a_users_filter():
    model, future = farreg.load(SAMPLES / "far-format4.farreg"), {"exog": shop()[1][-3:]}
    expected = json.loads((SAMPLES / "forecasts-format4.json").read_text())["far"]
    assert_allclose([model.forecast(3, **future), *model.interval(3, **future)], expected, atol=1e-4)
    assert "Showalter" in model.summary()


@pytest.mark.parametrize(
    ("sample", "forecasts"),
    [
        ("bayesian-format4", "bayesian-forecasts-format4"),
        *((f"{name}-format5", "forecasts-format5") for name in ("bayesian", "far")),
    ],
)
def test_formats_4_and_5_open(sample, forecasts):
    model, future = farreg.load(SAMPLES / f"{sample}.farreg"), {"exog": shop()[1][-3:]}
    expected = json.loads((SAMPLES / f"{forecasts}.json").read_text())[sample.partition("-")[0]]
    assert is_as_stored(model, [model.forecast(3, **future), *model.interval(3, **future)], expected)


def test_format_5_holds_only_what_its_page_names(curves, tmp_path):
    page = (SAMPLES.parents[1] / "docs" / "formats.md").read_text()
    for model, exog in (
        (FAR(filter=farreg.Filter("Half", lambda values, alpha: 0.5 + 0 * values)), None),
        (BayesianFAR(), curves[:, :1]),
        (farreg.AutoFAR(), None),
    ):
        model.fit(curves, exog=exog).save(tmp_path / "model")
        arrays = dict(np.load(tmp_path / "model"))
        header = json.loads(arrays["header"].tobytes())
        names = [*header, *header["data"], *header["clock"], *header["chosen"]]
        names += [name for name in arrays if not name.startswith("table.")]
        assert [name for name in names if f"`{name}`" not in page] == []


def test_an_autofar_comes_back_whole(curves, tmp_path):
    model = farreg.AutoFAR(max_order=1).fit(curves[:30].reshape(30, 6, 2))
    model.save(tmp_path / "model")
    loaded = farreg.load(tmp_path / "model")
    assert loaded.summary() == model.summary()
    assert_allclose(loaded.interval(4), model.interval(4))
    assert_allclose(loaded.kernels_, model.kernels_)
