"""One set of forecasts, as each known package would write it."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from reports._folder import read_results
from scenarios import compare_forecasts

METHODS, LEVELS = ["good", "poor"], np.array([0.05, 0.25, 0.5, 0.75, 0.95])
NORMAL = np.array([NormalDist().inv_cdf(level) for level in LEVELS])


@pytest.fixture
def judged(tmp_path, monkeypatch):
    """As a CSV file, and without the pages."""
    monkeypatch.setattr("scenarios._judging.forecasts.render", lambda folder: folder)

    def judge(table, name="in.csv", **options):
        table.to_csv(tmp_path / name, index=isinstance(table.index, pd.DatetimeIndex))
        return read_results(compare_forecasts(tmp_path / name, tmp_path / "out", **options).parent)

    return judge


def windows(seed=0, steps=3, stride=3, freq="D", count=20, tz=None):
    random = np.random.default_rng(seed)
    times = pd.date_range("2019-12-31 23:00", periods=count * stride + steps + 1, freq=freq, tz=tz)
    fold, h = (each.ravel() for each in np.indices((count, steps)))
    y = random.normal(50, 5, len(times))[at := fold * stride + h + 1]
    good, poor = y + random.normal(size=(2, len(y))) * [[1], [1.5]]
    columns = {"fold": fold, "h": h + 1, "cutoff": times[fold * stride], "ds": times[at]}
    return pd.DataFrame(columns | {"y": y, "good": good, "poor": poor})


def long(table):
    return table.melt(list(table.columns.drop(METHODS)), var_name="model").sample(frac=1, random_state=0)


def quantile_rows(table):
    return pd.concat(long(table).eval(f"value = value + {z}").assign(q=q) for q, z in zip(LEVELS, NORMAL, strict=True))


def written(table, names, **constants):
    """`names` lists the columns, each as `new=old` or by its name."""
    pairs = [name.split("=") for name in names.split(",")]
    return pd.DataFrame({pair[0]: table[pair[-1]].to_numpy() for pair in pairs}).assign(**constants)


def in_every_layout(table):
    rows, quantiles = long(table).eval("low = value - 1").eval("high = value + 1"), quantile_rows(table)
    losses = table[METHODS].sub(table["y"], axis=0).pow(2).groupby(table["cutoff"]).mean().reset_index()
    hub = "model_id=model,reference_date=cutoff,target_end_date=ds,output_type_id=q,value,oracle_value=y"
    scoring = "model,forecast_date=cutoff,target_end_date=ds,horizon=h,quantile_level=q,predicted=value,observed=y"
    skforecast = written(rows, "ds,fold,model,pred=value,lower_bound=low,upper_bound=high,y")
    return {
        "a plain": written(table, "cutoff,ds,y,good,poor"),
        "statsforecast": written(table, "ds,cutoff,y,good,poor", unique_id="007"),
        "Prophet": written(rows, "ds,yhat=value,yhat_lower=low,yhat_upper=high,y,cutoff,model", trend=3.5),
        "fable": written(rows, ".id=fold,.model=model,Day=ds,.mean=value,actual=y", Trips="N(4, 2)", State="ACT"),
        "skforecast": skforecast.set_index("ds").rename_axis(None),
        "sktime": written(long(losses), "test_MeanSquaredError=value,cutoff,model", fit_time=0.1, pred_time=0.01),
        "epftoolbox": written(table, "ds,Real price=y,good,poor").set_index("ds").rename_axis(None),
        "scoringutils": written(quantiles, scoring, location="DE", population=83),
        "a forecast hub": written(quantiles, hub, location="01", target="inc hosp", output_type="quantile"),
        "a farreg backtest": written(rows, "model,cutoff,time=ds,actual=y,forecast=value,lower=low", channel="a"),
    }


@pytest.mark.parametrize(("seed", "steps", "stride", "freq"), [(0, 24, 24, "h"), (1, 4, 1, "ME")])
def test_every_layout_gives_one_verdict(judged, seed, steps, stride, freq):
    table, verdicts = windows(seed, steps, stride, freq), []
    for layout, own in in_every_layout(table).items():
        if freq != "h" and layout in ("epftoolbox", "sktime"):  # neither can say that windows overlap
            continue
        results = judged(own, loss="mse")
        assert results.manifest["judged"]["reading"].startswith(f"Read as {layout}")
        ranking = results.rows("ranking")
        assert list(ranking["method"]) == METHODS and set(ranking["horizon"]) == {steps // stride}, layout
        assert_allclose(ranking["loss"], table[METHODS].sub(table["y"], axis=0).pow(2).mean())
        verdicts.append(results.rows("pairs", method="good")[["difference", "lower", "upper", "p_better"]])
        assert_allclose(verdicts[-1], verdicts[0], rtol=1e-6, err_msg=layout)


@pytest.mark.parametrize("layout", ["scoringutils", "a forecast hub"])
def test_rows_of_quantiles_get_the_weighted_interval_score(judged, layout):
    table = windows()
    results, y, median = judged(in_every_layout(table)[layout]), table["y"], table["good"]
    total = (y - median).abs() / 2
    for alpha, z in ((0.1, NORMAL[4]), (0.5, NORMAL[3])):
        total += alpha / 2 * (2 * z + 2 / alpha * ((y - median).abs() - z).clip(lower=0))
    assert results.rows("ranking")["loss"].iloc[0] == pytest.approx(total.mean() / 2.5)
    assert set(results.rows("intervals")["level"]) == {0.5, 0.9}


def test_samples_are_scored_by_their_quantiles_or_their_mean(judged):
    table = windows()
    samples = written(quantile_rows(table), "model,date=ds,sample_id=q,predicted=value,observed=y")
    assert judged(samples).manifest["settings"]["loss"] == "pinball loss"
    expected = table[METHODS].sub(table["y"], axis=0).abs().mean()
    assert_allclose(judged(samples, loss="mae").rows("ranking")["loss"], expected)


@pytest.mark.parametrize(("freq", "tz"), [("D", "Europe/Vienna"), ("MS", None), ("QE", None), ("28D", None), (1, None)])
def test_a_step_is_the_time_from_the_cutoff(judged, freq, tz):
    table = windows(0, 14, 5, "D" if freq == 1 else freq, tz=tz).eval("good = y + h").query("(fold + h) % 4 > 0")
    if freq == 1:
        table = table.eval("cutoff = 5 * fold").eval("ds = cutoff + h")
    steps = judged(table.drop(columns=["h", "fold"]), "in.csv.xz", loss="mae").rows("horizons", method="good")
    assert_allclose(steps[["step", "loss"]].T, [np.arange(1, 15)] * 2)


def test_flags_name_the_roles_of_any_table(judged):
    table = windows(stride=1)
    own = written(long(table), "issued=cutoff,week=ds,sales=y,algorithm=model,estimate=value", price=2.5)
    with pytest.raises(ValueError, match=r"--time and --cutoff.*'algorithm'"):
        judged(own)
    flags = {"actual": "sales", "time": "week", "cutoff": "issued", "method": "algorithm", "forecast": "estimate"}
    found, expected = (each.rows("ranking") for each in (judged(own, "in.csv.bz2", **flags), judged(table)))
    assert_allclose(found[["loss", "lower", "horizon"]], expected[["loss", "lower", "horizon"]])


def test_edges_quantiles_and_the_calendar_are_not_ranked(judged):
    table = written(windows(), "ds,y,mean=good,poor,month=h,poor_low=good,0.1=good,Lo 80=good,run_time=poor")
    assert list(judged(table).rows("ranking")["method"]) == ["mean", "poor"]


def test_poor_forecasts_and_bare_losses_are_not_in_doubt(judged):
    table = written(windows(), "ds,y,good,poor", zero=0, stale=30).eval("biased = good + 100")
    assert list(judged(table).rows("ranking")["method"]) == [*METHODS, "stale", "zero", "biased"]
    errors = (table["good"] - table["y"]).abs()
    assert list(judged(pd.DataFrame({"poor": 2 * errors, "good": errors})).rows("ranking")["method"]) == METHODS


def test_scores_may_run_either_way(judged):
    scores = written(long(windows(steps=1).eval("good = good + 20")), "fold,model,score=value")
    assert judged(scores, higher_is_better=True).rows("ranking")["method"].iloc[0] == "good"
    assert judged(scores, loss="given").rows("ranking")["method"].iloc[0] == "poor"


@pytest.mark.parametrize("name", ["Model", "Point", "Window", "Mean"])
def test_a_method_may_have_any_name(judged, name):
    table = windows(steps=1).rename(columns={"poor": name})
    assert list(judged(table[["ds", "y", "good", name]]).rows("ranking")["method"]) == ["good", name]
    losses = table[["fold", "good", name]].melt("fold", var_name="model", value_name="loss")
    assert set(judged(losses).rows("ranking")["method"]) == {"good", name}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (written(windows(), "day=ds,sold=y,good,poor"), "--actual"),
        (written(windows(steps=1), "year=fold,gdp=y,good,poor"), "--actual"),
        (written(windows(steps=1), "ds,y,good,Window=poor").round({"Window": 0}), "'Window'.*--forecast"),
        (written(long(windows()), "fold,h,model,precision=value"), "--higher-is-better"),
        (written(windows(), "sales=y,good,poor"), "--actual"),
        (written(windows(), "gdp=y,good,poor"), "--actual"),
        (written(windows(), "fold,h,gdp=y,good,poor"), "--actual"),
        (written(windows(), "good,poor", visits=np.arange(60) % 7), "--actual"),
        (written(windows(), "ds,y,good,Temperature=poor", unique_id="a"), "'Temperature'.*--forecast"),
        (written(windows(), "ds,y,forecast=poor,ci_high=good"), "'ci_high'.*--forecast"),
        (written(windows(), "ds,y,good,rain=h"), "'rain'.*--forecast"),
        (written(windows(), "ds,y,good", store=1001), "'store'.*--forecast"),
        (written(windows(), "ds,y,good,copy=y"), "'copy'.*--forecast"),
        (written(windows(), "ds,y,good,abs_error=poor"), "'abs_error'.*--forecast"),
        (written(windows(), "mae=good,rmse=poor"), "one measure"),
        (written(long(windows()), "ds,model,score=value"), "--higher-is-better"),
        (written(long(windows()), "model,loss=value"), "tells them apart"),
        (windows()[METHODS] - 50, "signed errors"),
        (windows().assign(**{"good-lo-80": 60, "good-hi-80": 40}), "swapped"),
        (in_every_layout(windows())["scoringutils"].eval("quantile_level = 1 - quantile_level"), "swapped"),
    ],
)
def test_what_is_in_doubt_is_refused(judged, table, words):
    with pytest.raises(ValueError, match=words):
        judged(table)


def test_a_judged_table_may_be_five_times_as_large_as_a_series(judged, monkeypatch):
    monkeypatch.setattr("farreg._data.reader.options.MAX_VALUES", 100)
    assert len(judged(windows()).rows("ranking")) == 2
    with pytest.raises(ValueError, match="limit of 500"):
        judged(windows(count=40))
