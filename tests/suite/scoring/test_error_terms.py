import numpy as np
import pytest
from numpy.testing import assert_allclose

from competitors._estimators import LeastMspe
from competitors._naive import Mean
from farreg import FAR, mspe_decomposition
from farreg._method.shared_spectra import FilterChoice, SharedSpectra
from reports._folder import read_results
from reports._standings import FILTERS, leading
from scenarios import RealSeries, Simulation, run
from scenarios._scoring.terms import estimated_terms
from scenarios._scoring.truth import Truth
from scenarios._simulations.batch import Breakdown
from scenarios._simulations.processes import example1, example2


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    trend = np.random.default_rng(0).normal(size=(60, 5)) + np.arange(60)[:, None] / 5
    scenarios = [Simulation("known", example2(9), 80, replicates=4), RealSeries("trend", trend, title="A climb")]
    return run(scenarios, [LeastMspe(), Mean()], tmp_path_factory.mktemp("terms"), size="quick", jobs=1).parent


def test_the_parts_add_up_to_the_measured_error(folder):
    results = read_results(folder)
    parts = results.rows("decomposition", source="exact")[["b1", "b2", "v", "lags", "mean", "choice", "rest"]]
    loss = results.rows("losses", scenario="known", method=LeastMspe.name)["loss"].mean()
    assert parts.to_numpy().sum() == pytest.approx(loss)


def test_each_part_is_what_public_fits_give():
    process = example1(9)
    truth, series = Truth(process, 2, 0, None), {case: process.simulate(90, case)[..., None] for case in range(2)}

    def error(curves):
        kernels = FAR(2, 3, 0.01, center=False, filter="ridge").fit(curves).kernels_
        return np.mean(
            (np.einsum("luv,mlv->mu", kernels, truth.probes().lags[:, :2, :, 0]) / 9 - truth.probes().targets[..., 0])
            ** 2
        )

    choice = FilterChoice.of(model := FAR(2, 3, 0.01, filter="ridge").fit(series[0]))
    parts = Breakdown(truth, series).parts(0, 1.0, choice)[1]
    assert parts["mean"] == pytest.approx(1 - error(series[0]))
    assert parts["choice"] == pytest.approx(error(series[0]) - error(series[1]))
    assert parts["lags"] == pytest.approx(truth.spectrum(2)[2] - process.noise_variance)
    assert estimated_terms(SharedSpectra(series[0]), choice)["v_upper"] == pytest.approx(model.decomposition().upper.v)


def test_long_lists_keep_the_leaders_and_the_filters():
    others = [f"method {place}" for place in range(15)]
    assert leading([*others, *FILTERS]) == [*others[:5], *FILTERS]


def test_the_explorer_shows_the_exact_terms(folder, chromium):
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 375, "height": 700})
        page.goto((folder / "index.html").as_uri())
        page.locator(".heat tbody").last.locator("td a").first.click()
        page.wait_for_url("**/scenario-known.html#ranking")
        page.get_by_role("button", name="Oracle").click()
        pairs = set()
        for slider, key in (
            ("k", "Home"),
            ("alpha", "ArrowLeft"),
            ("k", "ArrowRight"),
            ("alpha", "Home"),
            ("k", "End"),
        ):
            page.locator(f"input[name={slider}]").press(key)
            k, alpha = (float(page.get_attribute(f"output[name={name}]", "data-value")) for name in ("k", "alpha"))
            exact = mspe_decomposition(example2(9), 80, int(k), alpha)
            for term in ("b1", "b2", "v", "total"):
                shown = float(page.inner_text(f"output[name={term}]"))
                assert_allclose(shown, getattr(exact, term) / 2, rtol=0.006, atol=1e-12)  # a mean over two channels
            pairs.add((k, alpha))
        assert len(pairs) == 5
        assert page.locator(".still img").is_hidden()

        page = browser.new_page(java_script_enabled=False)
        page.goto((folder / "scenario-trend.html").as_uri())
        assert page.inner_text("h1") == "A climb"
        assert "The stationarity test rejects" in page.locator(".warning").last.inner_text()
        assert page.locator(".still img").is_visible()
        assert page.locator("input[name=k]").is_hidden()
        browser.close()
