"""The page of methods and provenance."""

import pandas as pd

from .._folder import Results
from .._page import METHOD, Page, ShownColumn
from .._wording.outcomes import SURE
from .error_terms import add_calibration


def methods_page(results: Results) -> Page:
    page, manifest = Page(results, "methods.html", "Methods and provenance"), results.manifest
    page.heading("The methods")
    methods = pd.DataFrame(manifest["methods"]).rename(columns={"name": "method"})
    caption = (
        "All get the same curves, covariates, and any season that the training curves show. Those that regress on "
        "centred lags also share five "
        "blocked folds and the largest order. The others get the raw history with its dates, and tune themselves."
    )
    page.table(methods, [METHOD, ShownColumn("description", "What it is")], caption, None)

    page.heading("The verdicts")
    page.paragraph(
        "Within a scenario, the logarithms of the mean errors get a joint Student-t posterior. "
        "On real series its spread comes",
        "from the slowest cosine components of the losses, which allows for serial dependence. "
        "Simulations are paired on",
        f"common random numbers. A method is called better or worse at a posterior probability of {SURE:.0%}.",
        f"A lead of under {100 * results.rope:g}% is a tie.",
    )
    page.paragraph(
        "Across scenarios, ranks follow the geometric mean of the error, and their posterior reweights the scenarios",
        "by the Bayesian bootstrap. Verdicts come from a hierarchical Student-t model of each pair's log ratio, which",
        "carries each scenario's own uncertainty."
        if manifest["format_version"] > 1
        else "is not stored in this older folder: it has the cross-checks alone.",
        "The cross-checks are the Bayesian signed-rank test of Benavoli et al. (2014), from baycomp, and the model",
        "confidence set of Hansen, Lunde and Nason (2011), from arch.",
    )

    page.heading("B1, B2 and V")
    page.paragraph(
        "With eigenpairs (λ, ν) of the lags' covariance, B1 sums α²λ‖ρν‖² / (λ² + α)² over the k components kept, "
        "and B2 sums",
        "λ‖ρν‖² over the rest. V is tσ²/n, where t sums (λ² / (λ² + α))² over those kept. "
        "All errors are means over the channels.",
        "Their sum is the avoidable error: what is left after the noise of the next curve, "
        "which no method can predict.",
    )
    add_calibration(page)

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
    return page
