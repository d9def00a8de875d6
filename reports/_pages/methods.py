"""The page of methods and provenance."""

import pandas as pd

from farreg._verdicts.judgement import SURE

from .._page import AGAINST, METHOD, PROBABILITIES, Page, ShownColumn
from .._schema import TERMS
from .._standings import GROUP_TITLES
from .._text import fixed, share
from .asymptotic import add_calibration
from .sections import add_absences
from .terms import MEANING, TWIN, twin_accuracy_sentence


def methods_page(page: Page) -> None:
    page.title = "Methods and provenance"
    if page.results.is_judged:
        _add_verdicts(page)
        page.paragraph(
            "Each series is a scenario here. A case is a window, or a row if there are no cut-offs. Windows that",
            "overlap count for fewer.",
        )
    else:
        _add_methods(page)
        _add_verdicts(page)
        _add_cross_checks(page)
        _add_terms(page)
    _add_provenance(page)


def _add_methods(page: Page) -> None:
    page.heading("The methods")
    methods = pd.DataFrame(page.results.manifest["methods"]).rename(columns={"name": "method"})
    caption = (
        "All get the same curves and covariates, and each is offered any season that the training curves show. Those "
        "that regress on centred lags also share five blocked folds and the largest order. "
        "The others get the raw history with its dates, and tune themselves."
    )
    page.table(methods, [METHOD, ShownColumn("description", "What it is")], caption, None)


def _add_verdicts(page: Page) -> None:
    page.heading("The verdicts")
    page.paragraph(
        "Within a scenario, the logarithms of the mean errors get a joint Student-t posterior. On real series its",
        "spread comes from the slowest cosine components of the losses, which allows for serial dependence.",
        f"Simulations are paired on common random numbers. Errors within {100 * page.results.rope:g}% of each other",
        f"are equal. A method is called better, worse or tied at a posterior probability of {SURE:.0%}, and is",
        "otherwise undecided. A winner's 95% interval must also leave out equality.",
    )
    page.paragraph(
        "Across scenarios, every verdict and rank comes from one hierarchical Student-t model of each pair's",
        "log ratio, which carries each scenario's own uncertainty. Errors that hit many series at the same time widen",
        "its interval. A series is set aside if one method is exact on it, or all have the same error.",
    )
    if not page.results.is_relative:
        page.paragraph("These scores are compared by their differences, in standard deviations, and not by log ratios.")


def _add_cross_checks(page: Page) -> None:
    page.paragraph(
        "The cross-checks are the Bayesian signed-rank test of Benavoli et al. (2014), from baycomp, and the model",
        "confidence set of Hansen, Lunde and Nason (2011), from arch, which is on each scenario's page.",
    )
    if page.results.rows("signed_rank").empty:
        return
    with page.within("fold", title="A cross-check: the Bayesian signed-rank test"):
        page.paragraph(
            "The test treats the scenarios as a sample, and asks which method usually wins on a new one. It ignores",
            "the noise within each scenario, and with few of them is too sure. No verdict of this report rests on it.",
        )
        for group, title in GROUP_TITLES.items():
            pairs = page.results.rows("signed_rank", group=group)
            page.table(pairs, [METHOD, AGAINST, *PROBABILITIES], f"{title}: every pair.", "signed_rank", True)


def _add_terms(page: Page) -> None:
    page.heading("B1, B2 and V", "terms")
    page.paragraph(
        MEANING,
        "Let S be the best forecaster that reads and writes only what a fit does. B2 is the mean error of S. B1 is the",
        "squared mean of the fit less S, and V is its variance. On a known process they add up to the measured error.",
    )
    page.paragraph(TWIN, twin_accuracy_sentence(page.results))
    columns = [METHOD, ShownColumn("ratio", "Twin's sum over the true", fixed)]
    columns += [ShownColumn("mspe", "Miss of the sum", share), ShownColumn("mspe_90", "Nine times in ten", share)]
    columns += [ShownColumn(term, f"Of {term.upper()}", share) for term in TERMS]
    caption = "How far a twin's terms lie from the true ones: medians, as shares of the true sum."
    page.table(page.results.rows("twin_accuracy"), columns, caption, "twin_accuracy")
    page.paragraph(
        "The paper's own terms are asymptotic. With eigenpairs (λ, ν) of the lags' covariance, its B1 sums",
        "α²λ‖ρν‖² / (λ² + α)² over the k components kept, and B2 sums λ‖ρν‖² over the rest. V is tσ²/n, where t sums",
        "(λ² / (λ² + α))² over those kept. All errors are means over the channels. Their sum is the avoidable error:",
        "what is left after the noise of the next curve, which no method can predict.",
    )
    add_calibration(page)
    add_absences(page, page.results.names("check"), "Methods that these checks do not use")


def _add_provenance(page: Page) -> None:
    manifest = page.results.manifest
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
    files = ["manifest.json", *(f"tables/{name}.csv" for name in manifest["tables"])]
    page.blocks.append({"type": "files", "files": files})
