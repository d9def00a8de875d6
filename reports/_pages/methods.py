"""The page of methods and provenance."""

import pandas as pd

from farreg import _verdicts as verdicts

from .._folder import Results
from .._page import METHOD, Page, ShownColumn
from .._wording.formats import fixed
from .._wording.terms import MEANING, TERMS, TWIN, twin_accuracy_sentence
from .across import add_signed_rank
from .asymptotic_terms import add_calibration
from .scores import add_absences


def methods_page(results: Results) -> Page:
    page, manifest = Page(results, "methods.html", "Methods and provenance"), results.manifest
    page.heading("The methods")
    methods = pd.DataFrame(manifest["methods"]).rename(columns={"name": "method"})
    caption = (
        "All get the same curves and covariates, and each is offered any season that the training curves show. Those "
        "that regress on centred lags also share five blocked folds and the largest order. "
        "The others get the raw history with its dates, and tune themselves."
    )
    page.table(methods, [METHOD, ShownColumn("description", "What it is")], caption, None)

    add_verdicts_method(page)
    page.paragraph(
        "The cross-checks are the Bayesian signed-rank test of Benavoli et al. (2014), from baycomp, and the model",
        "confidence set of Hansen, Lunde and Nason (2011), from arch, which is on each scenario's page.",
    )
    with page.within("fold", title="A cross-check: the Bayesian signed-rank test"):
        add_signed_rank(page)

    page.heading("B1, B2 and V", "terms")
    page.paragraph(
        MEANING,
        "Let S be the best forecaster that reads and writes only what a fit does. B2 is the mean error of S. B1 is the",
        "squared mean of the fit less S, and V is its variance. On a known process they add up to the measured error.",
    )
    page.paragraph(TWIN, twin_accuracy_sentence(results))
    _add_twin_accuracy(page)
    page.paragraph(
        "The paper's own terms are asymptotic. With eigenpairs (λ, ν) of the lags' covariance, its B1",
        "sums α²λ‖ρν‖² / (λ² + α)² over the k components kept, and B2 sums",
        "λ‖ρν‖² over the rest. V is tσ²/n, where t sums (λ² / (λ² + α))² over those kept. "
        "All errors are means over the channels.",
        "Their sum is the avoidable error: what is left after the noise of the next curve, "
        "which no method can predict.",
    )
    add_calibration(page)
    with page.within("fold", title="Methods that these checks do not use"):
        add_absences(page, [scenario["name"] for scenario in results.scenarios("check")])

    add_provenance(page)
    return page


def add_verdicts_method(page: Page) -> None:
    results, manifest = page.results, page.results.manifest
    page.heading("The verdicts")
    page.paragraph(
        "Within a scenario, the logarithms of the mean errors get a joint Student-t posterior. "
        "On real series its spread comes",
        "from the slowest cosine components of the losses, which allows for serial dependence. "
        "Simulations are paired on",
        f"common random numbers. Errors within {100 * results.rope:g}% of each other are equal. A method is called",
        f"better, worse or tied at a posterior probability of {verdicts.SURE:.0%}, and is otherwise undecided.",
        "A winner's 95% interval must also leave out equality.",
    )
    page.paragraph(
        "Across scenarios, every verdict and rank comes from one hierarchical Student-t model of each pair's",
        "log ratio, which carries each scenario's own uncertainty.",
        "This older folder lacks it, and has the cross-checks alone." * (manifest["format_version"] == 1),
    )


def add_provenance(page: Page) -> None:
    results, manifest = page.results, page.results.manifest
    page.heading("This run")
    facts = {
        "created": manifest["created"],
        "result format": manifest["format_version"],
        **manifest["settings"],
        "seed": manifest["seeds"]["root"],
        **manifest["machine"],
        **manifest["packages"],
    }
    table = pd.DataFrame({"item": list(facts), "value": list(map(str, facts.values()))})
    page.table(table, [ShownColumn("item", "Item"), ShownColumn("value", "Value")], "From manifest.json.", None)
    page.blocks.append(
        {"type": "files", "files": ["manifest.json", *(f"tables/{name}.csv" for name in results.tables)]}
    )


def _add_twin_accuracy(page: Page) -> None:
    misses = {"mspe": "Miss of the sum", "mspe_90": "Nine times in ten"} | {
        term: f"Of {term.upper()}" for term in TERMS
    }
    columns = [ShownColumn(key, title, "{:.0%}".format) for key, title in misses.items()]
    caption = "How far a twin's terms lie from the true ones: medians, as shares of the true sum."
    columns = [METHOD, ShownColumn("ratio", "Twin's sum over the true", fixed), *columns]
    page.table(page.results.rows("twin_accuracy"), columns, caption, "twin_accuracy")
